#include <fmt/format.h>
#include <unistd.h>

#include <CLI/CLI.hpp>

#include "cli/commands/help.hpp"
#include "cli/commands/lookup.hpp"
#include "cli/output/terminal.hpp"
#include "proto/defaults.hpp"

namespace pathseal::cli {
namespace {

// For bash. The last argument is the word that has been begun.
void print_completions(const Commands& commands, Call& call) {
  const std::string begun = call.arguments.empty() ? "" : call.arguments.back();
  if (!call.arguments.empty()) call.arguments.pop_back();
  for (const auto& [word, help] : complete(commands, call, begun)) {
    if (!word.starts_with('<')) fmt::print("{}\n", word);
  }
}

void add_target_options(CLI::App& app, Target& target) {
  app.add_option("--socket", target.socket, "The daemon's Unix socket")
      ->type_name("PATH")
      ->envname("PATHSEAL_SOCKET")
      ->capture_default_str();
  CLI::Option* server =
      app.add_option("--server", target.server, "Use TCP with mutual TLS instead")->type_name("HOST:PORT");
  app.add_option("--ca", target.ca_file, "The CA of the daemon's certificate")
      ->type_name("FILE")
      ->needs(server);
  server->needs(app.add_option("--certificate", target.certificate, "Our certificate, in PEM")
                    ->type_name("FILE")
                    ->needs(server));
  server->needs(
      app.add_option("--key", target.private_key, "Its private key")->type_name("FILE")->needs(server));
}

int run(int argc, char** argv) {
  Commands commands = all_commands();
  commands.push_back({"shell", "",
                      "Read commands from the terminal, or from standard input; the default on a terminal",
                      [](Call& call) { run_shell(call, false); }});
  commands.push_back(
      {"configure", "", "Start the shell in configure mode", [](Call& call) { run_shell(call, true); }});
  commands.push_back(habit("configure terminal", "configure"));
  commands.push_back(habit("config terminal", "configure"));
  commands.push_back(
      {"netconf", "", "A NETCONF session on standard input and output, for an SSH subsystem", serve_netconf});
  commands.push_back({"web", "[--listen ADDRESS:PORT] [--rate N]",
                      "Serve a read-only looking glass, and birdwatcher's API", serve_web});
  commands.push_back({"complete", "WORDS", "What the last of the words may become, for bash",
                      [&](Call& call) { print_completions(commands, call); }});
  commands.push_back(help_command(commands));
  static_cast<void>(is_on_terminal());
  Call call{{kDefaultSocket}, false, {}};
  CLI::App app("Shows and controls a running pathseald. The words of a command follow the options.",
               "pathseal");
  app.set_version_flag("--version", std::string("pathseal ") + kVersion);
  add_target_options(app, call.target);
  app.add_flag("--json", call.json, "Print JSON");
  app.allow_extras()->footer("Commands:\n" + list_commands(commands) +
                             "\n\"pathseal help WORDS\" gives a command's arguments, and examples.");
  bool wants_help = false;
  try {
    app.parse(argc, argv);
  } catch (const CLI::ParseError& error) {
    wants_help = error.get_name() == "CallForHelp" && !app.remaining().empty();
    if (!wants_help) return app.exit(error);
  }
  call.arguments = app.remaining();
  if (wants_help) call.arguments.insert(call.arguments.begin(), "help");
  if (call.arguments.empty() && isatty(STDIN_FILENO) != 0) call.arguments = {"shell"};
  return dispatch(commands, std::move(call));
}

}  // namespace
}  // namespace pathseal::cli

int main(int argc, char** argv) {
  try {
    return pathseal::cli::run(argc, argv);
  } catch (const std::exception& error) {
    std::cerr << "pathseal: " << error.what() << '\n';
    return 1;
  }
}
