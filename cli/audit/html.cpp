// The page gets its data as text, and puts it into the document as text.
#include <fmt/format.h>

#include "cli/audit/audit.hpp"

namespace pathseal::cli::audit {

void write_for_script(std::string_view json, std::ostream& out) {
  for (std::size_t at = 0; (at = json.find('<')) != std::string_view::npos; json.remove_prefix(at + 1))
    out << json.substr(0, at) << "\\u003c";
  out << json;
}

void write_page(std::string_view page, const std::function<void()>& write_data, std::ostream& out) {
  constexpr std::string_view kSlot = "DATA_GOES_HERE";
  out << page.substr(0, page.find(kSlot));
  write_data();
  out << page.substr(page.find(kSlot) + kSlot.size());
}

void write_html(const Audit& audit, std::ostream& out) {
  boost::json::object data = summary_as_json(audit);
  data["title"] = audit.title;
  const auto as_row = [](const Finding& finding) {
    return boost::json::value(
        fmt::format("{}|{}{}|AS{}|{}|{}|{}|{}", finding.kind, finding.prefix.to_string(),
                    finding.max_length == 0 ? "" : fmt::format("-{}", finding.max_length), finding.asn,
                    finding.trust_anchor, finding.verdict, finding.fate, finding.advice));
  };
  write_page(page_template(), [&] { write_with_findings(audit, data, "rows", as_row, out); }, out);
}

}  // namespace pathseal::cli::audit
