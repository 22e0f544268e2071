// The CLI's commands. Each is a line of syntax and a function, and the help is made from the same table.
#pragma once

#include <map>
#include <optional>
#include "pathseal/bgp/address.hpp"

#include "cli/commands/client.hpp"
#include "cli/output/output.hpp"

namespace pathseal::cli {

/// The command line is at fault, and the message is followed by a pointer to the help.
class UsageError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

class UnknownWord : public UsageError {
 public:
  explicit UnknownWord(std::string word)
      : UsageError('"' + word + "\" is not understood"), word_(std::move(word)) {}
  [[nodiscard]] const std::string& word() const { return word_; }

 private:
  std::string word_;
};

struct Call {
  Target target;
  bool json = false;
  /// What follows the command's words.
  std::vector<std::string> arguments;

  [[nodiscard]] Client connect() const { return Client(target); }

  /// Takes the next argument, which the user knows as `name`.
  std::string take(std::string_view name);
  std::optional<std::string> take_optional();
  /// Takes `word` from wherever it stands.
  bool take_flag(std::string_view word);
  /// Takes `word` and the value after it.
  std::optional<std::string> take_option(std::string_view word);
  /// Refuses anything that is left. It comes before a command does its work.
  void finish() const;

  void print(const Message& message) const;
};

/// Throws std::runtime_error.
void check_printable(const std::vector<std::string>& words);
/// Until the input ends, or `take` returns false. Returns whether it has ended. `check` runs five times a
/// second.
bool read_standard_input(const std::function<bool(std::string_view)>& take,
                         const std::function<void()>& check);

bgp::Asn parse_as(const std::string& text);

std::uint32_t parse_count(const std::string& text);
/// Takes `option` and a value of the enum after it. Yields 0 if it is absent.
int take_choice(Call& call, std::string_view option, const google::protobuf::EnumDescriptor& type);
template <typename Enum>
Enum take_choice(Call& call, std::string_view option) {
  return static_cast<Enum>(take_choice(call, option, *google::protobuf::GetEnumDescriptor<Enum>()));
}
/// A route's path and the attributes that matter most, in a line.
std::string summary_of(const v1::Route& route);

/// Words and their help. A word in angle brackets only describes what belongs there.
using Suggestions = std::map<std::string, std::string>;

struct Command {
  std::string words;
  std::string arguments;
  std::string summary;
  std::function<void(Call&)> run;
  /// For what the syntax calls WORDS.
  std::function<void(const Call&, Suggestions&)> suggest = {};
  /// Only for a habit from another router: our words for it.
  std::string stands_for = {};
};
using Commands = std::vector<Command>;

Commands daemon_commands();
Commands neighbor_commands();
Commands policy_commands();
Commands route_commands();
Commands explain_commands();
Commands flowspec_commands();
Commands announce_commands();
Commands config_commands();
Commands defense_commands();
Commands audit_commands();
Commands mrt_commands();
Commands rpki_commands();
Commands key_commands();
Commands netconf_commands();
/// With the habits from other routers.
Commands all_commands();

/// Returns the exit status.
int dispatch(const Commands& commands, Call call);
/// What may follow the call's arguments, and starts with `begun`.
Suggestions complete(const Commands& commands, Call call, const std::string& begun);
/// Only the next word of a command's own.
void suggest_command_words(const Commands& commands, const std::vector<std::string>& typed,
                           const std::string& begun, Suggestions& out);
void show_routes(Call& call);
void show_flowspec(Call& call);
void run_shell(Call& call, bool configuring);
void serve_netconf(Call& call);
void serve_web(Call& call);

}  // namespace pathseal::cli
