#include <fmt/format.h>
#include <fmt/ranges.h>

#include <future>
#include <iomanip>
#include <iostream>
#include <set>
#include <sstream>

#include <boost/json/serialize.hpp>

#include "cli/audit/trend.hpp"
#include "cli/commands/commands.hpp"
#include "cli/commands/named_files.hpp"
#include "cli/mrt/mrt_file.hpp"
#include "pathseal/rtr/export_file.hpp"

namespace pathseal::cli {
namespace {

audit::Filter take_filter(Call& call) {
  audit::Filter filter;
  if (const auto asn = call.take_option("--as")) filter.asn = parse_as(*asn);
  if (const auto prefix = call.take_option("--prefix")) filter.within = bgp::Prefix::from_string(*prefix);
  if (const auto family = take_choice<v1::Family>(call, "--family"))
    filter.family = static_cast<bgp::Family>(family - 1);
  return filter;
}

rtr::ExportFile read_export(const std::string& file) {
  std::string data;
  try {
    data = read_named_file(file, rtr::kMaxExportFileSize);
  } catch (const std::runtime_error& error) {
    throw std::runtime_error(fmt::format("{}: {}", file, error.what()));
  }
  rtr::ExportFile content = rtr::parse_export_file(std::move(data), file);
  for (const std::string& warning : content.warnings)
    fmt::print(stderr, "pathseal: warning: {}: {}\n", file, warning);
  return content;
}

audit::AnchoredVrps load_vrps(const Call& call, const std::optional<std::string>& file) {
  if (file) return audit::AnchoredVrps(read_export(*file));
  v1::ListRpkiRecordsRequest request;
  request.set_kind(v1::ListRpkiRecordsRequest::KIND_VRPS);
  rtr::ExportFile served;
  call.connect().stream(request, [&](const v1::RpkiRecords& reply) {
    for (const v1::Vrp& vrp : reply.vrps())
      served.vrps.push_back(
          {{bgp::Prefix::from_string(vrp.prefix()), static_cast<std::uint8_t>(vrp.max_length()), vrp.as()}});
  });
  served.anchors_of_vrps.resize(served.vrps.size());
  return audit::AnchoredVrps(served);
}

std::vector<std::string> load_routes(const Call& call, const std::optional<std::string>& file,
                                     audit::RouteList& routes) {
  if (file) return MrtFile(*file).read(routes.sink());
  MrtStream stream(routes.sink());
  call.connect().stream(v1::DumpTableRequest(),
                        [&](const v1::DumpTableResponse& reply) { stream.add(reply.mrt()); });
  return stream.warnings();
}

void finish_output() {
  if (!std::cout.flush()) throw std::runtime_error("cannot write the output");
}

struct ReportFiles {
  explicit ReportFiles(Call& call) : csv(call.take_option("--csv")), html(call.take_option("--html")) {
    if (static_cast<int>(call.json) + to_output(csv) + to_output(html) > 1)
      throw UsageError("only one of --json, --csv and --html can go to standard output");
  }
  [[nodiscard]] bool leave_output_free() const { return to_output(csv) + to_output(html) == 0; }
  static int to_output(const std::optional<std::string>& file) {
    return file && is_standard_output(*file) ? 1 : 0;
  }

  std::optional<std::string> csv;
  std::optional<std::string> html;
};

// A file that is not named is the daemon's data.
struct AuditInputs {
  std::optional<std::string> mrt;
  std::optional<std::string> vrps;
  bgp::Asn local_as = 0;
};

bgp::Asn take_local_as(Call& call) { return parse_as(call.take_option("--local-as").value_or("0")); }

void audit_once(const Call& call, const AuditInputs& files, const audit::Filter& filter,
                const std::function<void(const audit::Audit&)>& report) {
  if (files.mrt == "-" && files.vrps == "-") throw UsageError("only one file can come from standard input");
  auto loading = std::async(std::launch::async, [&] { return load_vrps(call, files.vrps); });
  audit::Audit result;
  result.filter = filter;
  audit::RouteList table(files.local_as);
  result.warnings = load_routes(call, files.mrt, table);
  const auto routes = table.take();
  const audit::AnchoredVrps vrps = loading.get();
  result.vrps = &vrps;
  result.title =
      fmt::format("{} paths from {}, and {} VRPs from {}{}", routes.size(), files.mrt.value_or("the daemon"),
                  vrps.table().size(), files.vrps.value_or("the daemon"), filter.to_string());
  analyse(routes, result);
  report(result);
}

void require_anchor(const audit::Filter& filter, const std::set<std::string>& names) {
  if (filter.trust_anchor && !names.contains(*filter.trust_anchor))
    throw std::runtime_error(fmt::format("no VRP has the trust anchor {}; they have {}", *filter.trust_anchor,
                                         names.empty() ? "none" : fmt::to_string(fmt::join(names, ", "))));
}

void run_audit(Call& call) {
  const AuditInputs files{call.take_option("--mrt"), call.take_option("--vrps"), take_local_as(call)};
  const ReportFiles reports(call);
  audit::Filter filter = take_filter(call);
  filter.trust_anchor = call.take_option("--trust-anchor");
  call.finish();
  audit_once(call, files, filter, [&](const audit::Audit& result) {
    require_anchor(filter, {result.vrps->names().begin(), result.vrps->names().end()});
    if (reports.csv) write_named_file(*reports.csv, [&](std::ostream& out) { write_csv(result, out); });
    if (reports.html) write_named_file(*reports.html, [&](std::ostream& out) { write_html(result, out); });
    if (reports.leave_output_free()) (call.json ? audit::write_json : audit::write_text)(result, std::cout);
  });
  finish_output();
}

// Only these two forms pass, so the order of the texts is that of the times.
void check_date(const std::string& text) {
  for (const char* form : {"%Y-%m-%d", "%Y-%m-%dT%H:%MZ"}) {
    std::tm parts{};
    if (::strptime(text.c_str(), form, &parts) == nullptr) continue;
    static_cast<void>(::timegm(&parts));  // It turns February 30 into a day of March.
    std::ostringstream again;
    again << std::put_time(&parts, form);
    if (again.str() == text && text.find('-') == 4) return;
  }
  if (text.starts_with('-')) throw UsageError(text + " is not understood");
  throw UsageError(text +
                   " is no date such as 2025-07-20 or 2025-07-20T09:30Z; each date needs two files after it");
}

std::map<std::string, AuditInputs> take_dated_inputs(Call& call) {
  std::map<std::string, AuditInputs> inputs;
  const bgp::Asn local_as = take_local_as(call);
  while (auto date = call.take_optional()) {
    check_date(*date);
    if (date->ends_with("T00:00Z")) date->resize(date->find('T'));
    const AuditInputs files{call.take("the MRT file of " + *date), call.take("the VRP file of " + *date),
                            local_as};
    if (!inputs.emplace(*date, files).second) throw UsageError(*date + " is given twice");
  }
  if (inputs.size() < 2) throw UsageError("a trend needs two dates or more");
  return inputs;
}

void run_trend(Call& call) {
  const ReportFiles reports(call);
  const std::uint32_t fall = parse_count(call.take_option("--fall").value_or("10"));
  if (fall > 100) throw UsageError("--fall is a percentage, up to 100");
  audit::Filter filter = take_filter(call);
  filter.trust_anchor = call.take_option("--trust-anchor");
  audit::Trend trend(fall);
  std::set<std::string> anchors;
  for (const auto& dated : take_dated_inputs(call)) {
    audit_once(call, dated.second, filter, [&](const audit::Audit& result) {
      anchors.insert(result.vrps->names().begin(), result.vrps->names().end());
      trend.add(dated.first, result);
    });
  }
  require_anchor(filter, anchors);
  if (reports.csv) write_named_file(*reports.csv, [&](std::ostream& out) { trend.write_csv(out); });
  if (reports.html) write_named_file(*reports.html, [&](std::ostream& out) { trend.write_html(out); });
  if (reports.leave_output_free()) call.json ? trend.write_json(std::cout) : trend.write_text(std::cout);
  finish_output();
}

void prefix_lists(Call& call) {
  constexpr std::array<std::string_view, 3> kSyntaxes{"cisco", "junos", "bird"};
  const auto vrp_file = call.take_option("--vrps");
  const audit::Filter filter = take_filter(call);
  const auto* syntax = std::ranges::find(kSyntaxes, call.take("the syntax"));
  if (syntax == kSyntaxes.end()) throw UsageError("the syntax is cisco, junos or bird");
  call.finish();
  std::ostringstream text;
  write_prefix_lists(load_vrps(call, vrp_file).table(), filter,
                     static_cast<audit::Syntax>(syntax - kSyntaxes.begin()), text);
  std::cout << (call.json ? boost::json::serialize(boost::json::object{{"text", text.str()}}) + "\n"
                          : text.str());
  finish_output();
}

}  // namespace

Commands audit_commands() {
  const std::string filters = "[--as AS] [--prefix PREFIX] [--family ipv4-unicast|ipv6-unicast]";
  return {
      {"audit",
       "[--mrt FILE] [--vrps FILE] [--csv FILE] [--html FILE] [--trust-anchor NAME] [--local-as AS] " +
           filters,
       "What is invalid, why, and what dropping it costs (with both files, no daemon needed)", run_audit},
      {"audit trend",
       "DATE MRT VRPS DATE MRT VRPS... [--fall PERCENT] [--csv FILE] [--html FILE] [--trust-anchor NAME] "
       "[--local-as AS] " +
           filters,
       "The audit's counts over time, and where a trust anchor's VRPs fall away", run_trend},
      {"rpki prefix-lists", "cisco|junos|bird [--vrps FILE] " + filters,
       "What the VRPs allow each origin, for a router without RTR", prefix_lists},
  };
}

}  // namespace pathseal::cli
