#include "bgpd/host/nftables.hpp"

#include <fmt/core.h>
#include <libmnl/libmnl.h>
#include <linux/netfilter.h>
#include <linux/netfilter/nf_tables.h>
#include <linux/netfilter/nfnetlink.h>
#include <nftables/libnftables.h>

#include <memory>
#include <sstream>
#include <vector>

#include "bgpd/base/system.hpp"

namespace pathseal::daemon {
namespace {

constexpr const char* kNftName = "pathseal";
// Adding it first makes the deletion succeed where there is none.
constexpr const char* kDeleteNftTable = "add table inet pathseal\ndelete table inet pathseal\n";

// libnftnl keeps it among the user data: type 0, a length, and the text with a NUL.
std::string comment_of(const nlmsghdr* rule) {
  std::string comment;
  const auto take = [](const nlattr* attribute, void* out) {
    const std::string_view data(static_cast<const char*>(mnl_attr_get_payload(attribute)),
                                mnl_attr_get_payload_len(attribute));
    if (mnl_attr_get_type(attribute) == NFTA_RULE_USERDATA && data.size() > 2 && data[0] == 0)
      *static_cast<std::string*>(out) = data.substr(2, data.find('\0', 2) - 2);
    return MNL_CB_OK;
  };
  mnl_attr_parse(rule, sizeof(nfgenmsg), take, &comment);
  return comment;
}

// Listing even one chain through libnftables reads all the others, which takes too long to do every second.
std::string last_comment_of_base_chain() {
  const Fd socket(
      checked(::socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC, NETLINK_NETFILTER), "cannot reach nftables"));
  std::vector<char> buffer(std::size_t{32} << 10U);
  nlmsghdr* message = mnl_nlmsg_put_header(buffer.data());
  message->nlmsg_type = NFNL_SUBSYS_NFTABLES << 8U | NFT_MSG_GETRULE;
  message->nlmsg_flags = NLM_F_REQUEST | NLM_F_DUMP;
  static_cast<nfgenmsg*>(mnl_nlmsg_put_extra_header(message, sizeof(nfgenmsg)))->nfgen_family = NFPROTO_INET;
  mnl_attr_put_strz(message, NFTA_RULE_TABLE, kNftName);
  mnl_attr_put_strz(message, NFTA_RULE_CHAIN, kNftBaseChain);
  checked(static_cast<int>(::send(socket.get(), message, message->nlmsg_len, 0)), "cannot reach nftables");
  for (std::string comment;;) {
    int size = checked(static_cast<int>(::recv(socket.get(), buffer.data(), buffer.size(), 0)),
                       "cannot reach nftables");
    for (const nlmsghdr* reply = message; mnl_nlmsg_ok(reply, size); reply = mnl_nlmsg_next(reply, &size)) {
      if (reply->nlmsg_type == NLMSG_DONE) return comment;
      if (reply->nlmsg_type == NLMSG_ERROR) {
        const int error = -static_cast<const nlmsgerr*>(mnl_nlmsg_get_payload(reply))->error;
        throw std::system_error(error, std::generic_category(),
                                error == EPERM ? "nftables needs CAP_NET_ADMIN" : "cannot reach nftables");
      }
      comment = comment_of(reply);
    }
  }
}

// Returns the output.
std::string run_nft(const std::string& commands) {
  // libnftables ends the process if it cannot have its socket.
  static_cast<void>(last_comment_of_base_chain());
  const std::unique_ptr<nft_ctx, decltype(&nft_ctx_free)> context(nft_ctx_new(NFT_CTX_DEFAULT), nft_ctx_free);
  if (nft_ctx_buffer_output(context.get()) != 0 || nft_ctx_buffer_error(context.get()) != 0)
    throw std::runtime_error("libnftables does not start");
  if (nft_run_cmd_from_buffer(context.get(), commands.c_str()) == 0)
    return nft_ctx_get_output_buffer(context.get());
  // Its first line is the cause, and the second the command.
  constexpr std::size_t kMaxShown = 200;
  std::istringstream error(nft_ctx_get_error_buffer(context.get()));
  std::string cause;
  std::string command;
  std::getline(std::getline(error, cause), command);
  throw std::runtime_error(fmt::format("nftables refuses it: {} ({})", cause, command.substr(0, kMaxShown)));
}

std::string nft_changes(const NftTable& before, const NftTable& after) {
  std::string commands;
  for (const auto& [key, definition] : before.objects) {
    if (!after.objects.contains(key))
      commands += fmt::format("delete {} inet {} {}\n", key.first, kNftName, key.second);
  }
  for (const auto& [key, definition] : after.objects) {
    if (before.objects.contains(key)) continue;
    commands += fmt::format("add {} inet {} {}", key.first, kNftName, key.second);
    commands += definition.empty() ? "\n" : fmt::format(" {{ {} }}\n", definition);
  }
  return commands + after.rules + nft_rule(kNftBaseChain, fmt::format("continue comment \"{}\"", after.mark));
}

}  // namespace

std::string nft_rule(std::string_view chain, std::string_view rule) {
  return fmt::format("add rule inet {} {} {}\n", kNftName, chain, rule);
}

void Nftables::replace(NftTable table) {
  // After a failure we do not know what the kernel has, and start from nothing.
  const std::optional<NftTable> before =
      is_in_place() ? std::exchange(installed_, std::nullopt) : std::nullopt;
  if (!before) {
    installed_.reset();
    run_nft(fmt::format("{}add table inet {}\n{}", kDeleteNftTable, kNftName, nft_changes({}, table)));
  } else if (table != *before) {
    run_nft(fmt::format("flush table inet {}\n{}", kNftName, nft_changes(*before, table)));
  }
  installed_ = std::move(table);
}

void Nftables::remove() {
  installed_.reset();
  run_nft(kDeleteNftTable);
}

bool Nftables::is_in_place() const { return installed_ && read_mark() == installed_->mark; }

std::string Nftables::read_mark() { return last_comment_of_base_chain(); }

std::map<std::string, NftCounter> Nftables::read_counters() const {
  std::map<std::string, NftCounter> counters;
  if (!is_in_place()) return counters;
  std::istringstream words(run_nft(fmt::format("list counters table inet {}", kNftName)));
  std::string name;
  for (std::string word; words >> word;) {
    if (word == "counter") words >> name;
    if (word == "packets") words >> counters[name].packets;
    if (word == "bytes") words >> counters[name].bytes;
  }
  return counters;
}

}  // namespace pathseal::daemon
