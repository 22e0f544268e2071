#include "bgpd/confinement/helper/nft_runner.hpp"

#include <fmt/core.h>
#include <libmnl/libmnl.h>
#include <linux/netfilter.h>
#include <linux/netfilter/nf_tables.h>
#include <linux/netfilter/nfnetlink.h>
#include <nftables/libnftables.h>

#include <sstream>

#include "bgpd/base/netlink.hpp"
#include "bgpd/base/system.hpp"
#include "bgpd/model/kernel_access.hpp"

namespace pathseal::daemon {
namespace {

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

}  // namespace

// Listing even one chain through libnftables reads all the others, which takes too long to do every second.
std::string read_nft_mark() {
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
        const int error = error_of(*reply);
        throw std::system_error(error, std::generic_category(),
                                error == EPERM ? "nftables needs CAP_NET_ADMIN" : "cannot reach nftables");
      }
      comment = comment_of(reply);
    }
  }
}

std::string run_nft(const std::string& commands) {
  // libnftables ends the process if it cannot have its socket.
  static_cast<void>(read_nft_mark());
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

}  // namespace pathseal::daemon
