// The CLI's commands. Each is a line of syntax and a function, and the help is made from the same table.
#pragma once

#include <map>
#include <optional>
#include "pathseal/bgp/address.hpp"

#include "cli/client.hpp"
#include "cli/output.hpp"

namespace pathseal::cli {

/// The command line is at fault, and the message is followed by the command's syntax.
class UsageError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

struct Call {
  std::string socket;
  bool json = false;
  /// What follows the command's words.
  std::vector<std::string> arguments;

  [[nodiscard]] Client connect() const { return Client(socket); }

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

bgp::Asn parse_as(const std::string& text);

struct Command {
  std::string words;
  std::string arguments;
  std::string summary;
  std::function<void(Call&)> run;
};

std::vector<Command> neighbor_commands();
std::vector<Command> route_commands();
std::vector<Command> rpki_commands();
std::vector<Command> key_commands();

}  // namespace pathseal::cli
