#include <fmt/format.h>
#include <fmt/ranges.h>
#include <google/protobuf/util/message_differencer.h>

#include <sstream>

#include "cli/commands/commands.hpp"
#include "support/text.hpp"

namespace pathseal::cli {
namespace {

// A rule is all the words that are left, and anything else is a list of prefixes.
void take_items(Call& call, bool is_flow, v1::Announcement& request) {
  if (call.arguments.empty()) throw UsageError(is_flow ? "RULE is missing" : "PREFIX is missing");
  if (is_flow) return request.add_rules(fmt::to_string(fmt::join(call.arguments, " ")));
  for (const std::string& word : call.arguments) {
    if (word.find_first_of(".:") == std::string::npos) throw UnknownWord(word);
    request.add_prefixes(word);
  }
}

std::string take_actions(Call& call) {
  std::string actions;
  for (const char* word : {"discard", "accept", "continue"}) {
    if (call.take_flag(word)) actions += fmt::format("{} ", word);
  }
  for (const char* word : {"rate-bytes", "rate-packets", "mark"}) {
    if (const auto value = call.take_option(word)) actions += fmt::format("{} {} ", word, *value);
  }
  return actions;
}

v1::Announcement take_announcement(Call& call, bool is_flow) {
  v1::Announcement request;
  request.set_label(call.take_option("label").value_or(""));
  request.set_next_hop(call.take_option("next-hop").value_or(""));
  if (const auto value = call.take_option("med")) request.set_med(parse_count(*value));
  if (const auto value = call.take_option("local-pref")) request.set_local_pref(parse_count(*value));
  if (const auto value = call.take_option("for")) {
    request.set_lifetime_seconds(parse_count(*value));
    if (request.lifetime_seconds() == 0) throw UsageError("\"for\" needs at least one second");
  }
  if (is_flow) request.set_actions(take_actions(call));
  const auto first = std::ranges::find(call.arguments, "community");
  for (const std::string& word : std::span(first, call.arguments.end())) {
    if (word != "community") request.add_communities(word);
  }
  if (first != call.arguments.end() && request.communities().empty())
    throw UsageError("\"community\" needs a value");
  call.arguments.erase(first, call.arguments.end());
  take_items(call, is_flow, request);
  return request;
}

v1::WithdrawRequest take_withdrawal(Call& call, bool is_flow) {
  v1::WithdrawRequest request;
  request.set_force(call.take_flag("force"));
  // So that the line which announced something withdraws it too.
  const v1::Announcement line = take_announcement(call, is_flow);
  request.set_label(line.label());
  *request.mutable_prefixes() = line.prefixes();
  *request.mutable_rules() = line.rules();
  return request;
}

auto announcing(bool is_flow) {
  return [is_flow](Call& call) {
    const v1::AnnounceResponse reply = call.connect().call(take_announcement(call, is_flow));
    if (call.json) call.print(reply);
  };
}

auto withdrawing(bool is_flow) {
  return [is_flow](Call& call) {
    const v1::WithdrawResponse reply = call.connect().call(take_withdrawal(call, is_flow));
    const std::string others = fmt::to_string(fmt::join(reply.other_owners(), ", "));
    if (reply.withdrawn() == 0) {
      throw std::runtime_error(
          others.empty()
              ? "this is not announced; see \"show announcements\""
              : fmt::format("this is announced by {}; \"force\" withdraws it all the same", others));
    }
    if (call.json) return call.print(reply);
    if (!others.empty()) fmt::print("It is still announced by {}.\n", others);
  };
}

// Sends lines such as "announce PREFIX". Those that come together and differ only in their prefix share a
// message.
class LineSender {
 public:
  LineSender(Client& client, std::string label, bool lease)
      : stream_(client), label_(std::move(label)), lease_(lease) {}

  void add(std::string_view line) {
    constexpr int kMostInMessage = 4096;
    ++lines_;
    std::istringstream words{std::string(line.substr(0, line.find('#')))};
    Call call{{}, false, {std::istream_iterator<std::string>(words), {}}};
    if (call.arguments.empty()) return;
    v1::AnnouncementChange change;
    try {
      check_printable(call.arguments);
      change = take_change(call);
    } catch (const std::runtime_error& error) {
      return fail(lines_, error.what());
    }
    const auto prefixes = std::exchange(*prefixes_of(change), {});
    if (prefixes.empty() || std::ssize(waiting_) + prefixes.size() > kMostInMessage ||
        !google::protobuf::util::MessageDifferencer::Equals(change, shared_))
      flush();
    shared_ = change;
    if (prefixes.empty()) return send(change, lines_);
    for (const std::string& prefix : prefixes) waiting_.emplace_back(prefix, lines_);
  }

  // One bad line must not cost the others, so a message that is refused is sent again line by line.
  void flush() {
    const auto waiting = std::exchange(waiting_, {});
    v1::AnnouncementChange change = shared_;
    for (const auto& [prefix, line] : waiting) *prefixes_of(change)->Add() = prefix;
    if (waiting.size() > 1 && stream_.ask(change).error().empty()) return;
    for (const auto& [prefix, line] : waiting) {
      prefixes_of(change)->Clear();
      *prefixes_of(change)->Add() = prefix;
      send(change, line);
    }
  }

  void check_open() { stream_.check_open(); }

  void close() {
    flush();
    stream_.close();
    if (failures_ != 0)
      throw std::runtime_error(fmt::format("{} of {} lines were refused", failures_, lines_));
  }

 private:
  static google::protobuf::RepeatedPtrField<std::string>* prefixes_of(v1::AnnouncementChange& change) {
    return change.has_withdraw() ? change.mutable_withdraw()->mutable_prefixes()
                                 : change.mutable_announce()->mutable_prefixes();
  }

  v1::AnnouncementChange take_change(Call& call) const {
    v1::AnnouncementChange change;
    const std::string verb = call.take("the command");
    if (verb != "announce" && verb != "withdraw") throw UsageError("a line starts with announce or withdraw");
    const std::string label = call.take_option("label").value_or(label_);
    const bool is_flow = call.take_flag("flow");
    call.arguments.insert(call.arguments.begin(), {"label", label});
    if (verb == "withdraw") {
      *change.mutable_withdraw() = take_withdrawal(call, is_flow);
    } else {
      *change.mutable_announce() = take_announcement(call, is_flow);
      change.mutable_announce()->set_lease(lease_);
    }
    return change;
  }

  void send(const v1::AnnouncementChange& change, std::size_t line) {
    if (const v1::AnnouncementResult result = stream_.ask(change); !result.error().empty())
      fail(line, result.error());
  }

  void fail(std::size_t line, std::string_view cause) {
    ++failures_;
    fmt::print(stderr, "pathseal: line {}: {}\n", line, cause);
  }

  AnnouncementStream stream_;
  std::string label_;
  bool lease_;
  v1::AnnouncementChange shared_;
  /// With the number of its line.
  std::vector<std::pair<std::string, std::size_t>> waiting_;
  std::size_t lines_ = 0;
  std::size_t failures_ = 0;
};

void announce_stream(Call& call) {
  constexpr std::size_t kMaxLineSize = 64U << 10U;
  const std::string label = call.take_option("label").value_or("");
  const bool lease = call.take_flag("lease");
  call.finish();
  Client client = call.connect();
  LineSender sender(client, label, lease);
  std::string unread;
  const auto take = [&](std::string_view bytes) {
    unread += bytes;
    std::string_view rest = unread;
    while (rest.find('\n') != std::string_view::npos) sender.add(support::take_line(rest));
    if (rest.size() > kMaxLineSize) throw std::runtime_error("a line is too long");
    unread = std::string(rest);
    sender.flush();
    return true;
  };
  read_standard_input(take, [&] { sender.check_open(); });
  if (!unread.empty()) sender.add(unread);
  sender.close();
}

void show_announcements(Call& call) {
  call.finish();
  JsonArray array;
  Table table({"Owner", "Since", "Until", "Announcement"});
  bool any = false;
  call.connect().stream(v1::ListAnnouncementsRequest(), [&](const v1::AnnouncementList& list) {
    any = true;
    for (const v1::ListedAnnouncement& item : list.announcements()) {
      if (call.json) {
        array.add(item);
        continue;
      }
      std::string what =
          item.has_rule() ? fmt::format("flow {} {}", item.rule(), item.actions()) : item.prefix();
      if (item.has_next_hop()) what += " next-hop " + item.next_hop();
      if (item.has_med()) what += fmt::format(" med {}", item.med());
      if (item.has_local_pref()) what += fmt::format(" local-pref {}", item.local_pref());
      if (item.has_prefix() && !item.communities().empty())
        what += fmt::format(" community {}", fmt::join(item.communities(), " "));
      const char* end = item.lease() ? "its stream ends" : "it is withdrawn";
      table.add({item.client() + (item.has_label() ? "/" + item.label() : ""),
                 format_time(item.announced_at()),
                 item.has_expires_at() ? format_time(item.expires_at()) : end, what});
    }
    if (!call.json) table.flush();
  });
  if (call.json) return array.close();
  if (!any) fmt::print("Nothing is announced through the API.\n");
}

}  // namespace

Commands announce_commands() {
  const std::string terms = "[med N] [local-pref N] [for SECONDS] [label NAME] [community COMMUNITY...]";
  return {
      {"announce", "PREFIX [next-hop ADDRESS] " + terms, "Originate a route, without a commit",
       announcing(false)},
      {"announce flow",
       "RULE [discard] [accept] [rate-bytes N] [rate-packets N] [mark DSCP] [continue] " + terms,
       "Originate a Flowspec rule, such as: destination 192.0.2.1/32 protocol udp discard", announcing(true)},
      {"announce stream", "[lease] [label NAME]",
       "Read announce and withdraw lines from standard input; with lease, the routes end with it",
       announce_stream},
      {"withdraw", "PREFIX [label NAME] [force]", "Take back an announced route; force takes anybody's",
       withdrawing(false)},
      {"withdraw flow", "RULE [label NAME] [force]", "Take back an announced Flowspec rule",
       withdrawing(true)},
      {"show announcements", "", "What has been announced, by whom, and until when", show_announcements},
  };
}

}  // namespace pathseal::cli
