#include <fmt/core.h>

#include <span>

#include "cli/commands/commands.hpp"
#include "proto/defaults.hpp"

namespace pathseal::cli {
namespace {

void show_status(Call& call) {
  call.finish();
  call.print(call.connect().call(v1::GetStatusRequest()));
}

void show_version(Call& call) {
  call.finish();
  const v1::Status status = call.connect().call(v1::GetStatusRequest());
  if (call.json) return print_json({{"version", status.version()}, {"cli-version", kVersion}});
  fmt::print("pathseald {}, AS{}, router ID {}, up for {}\npathseal {}\n", status.version(), status.as(),
             status.router_id(), format_duration(status.uptime_seconds()), kVersion);
}

void show_log(Call& call) {
  const auto least = take_choice<v1::LogLine::Level>(call, "level");
  const std::size_t count = parse_count(call.take_optional().value_or("1000"));
  call.finish();
  const v1::ListLogResponse reply = call.connect().call(v1::ListLogRequest());
  std::vector<v1::LogLine> lines;
  std::ranges::copy_if(reply.lines(), std::back_inserter(lines),
                       [&](const v1::LogLine& line) { return line.level() >= least; });
  const auto last = std::span(lines).last(std::min(count, lines.size()));
  if (call.json) return print_array(last);
  for (const v1::LogLine& line : last) {
    const std::string level = word_of(line.level());
    fmt::print("{} {}: {}\n", format_time(line.time_ms() / 1000),
               line.level() == v1::LogLine::LEVEL_INFO ? level : paint(level, Tone::warning), line.message());
  }
}

void stop(Call& call) {
  v1::StopRequest request;
  request.set_graceful(call.take_flag("--graceful"));
  call.finish();
  call.print(call.connect().call(request));
}

}  // namespace

Commands daemon_commands() {
  return {
      {"show status", "", "The daemon and its table", show_status},
      {"show version", "", "The versions of the daemon and of this program", show_version},
      {"show log", "[COUNT] [level info|warning|error]", "The latest lines of the log, up to 1,000",
       show_log},
      {"stop", "[--graceful]", "Stop the daemon; if graceful, neighbors keep its routes for a restart", stop},
  };
}

}  // namespace pathseal::cli
