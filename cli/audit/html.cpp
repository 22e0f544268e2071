// The page gets its data as text, and puts it into the document as text.
#include <fmt/format.h>

#include "cli/audit/audit.hpp"

namespace pathseal::cli::audit {

void write_html(const Audit& audit, std::ostream& out) {
  constexpr std::string_view kSlot = "DATA_GOES_HERE";
  const std::string_view page = page_template();
  out << page.substr(0, page.find(kSlot));
  boost::json::object data = summary_as_json(audit);
  data["title"] = audit.title;
  const auto as_row = [](const Finding& finding) {
    return boost::json::value(
        fmt::format("{}|{}{}|AS{}|{}|{}|{}", finding.kind, finding.prefix.to_string(),
                    finding.max_length == 0 ? "" : fmt::format("-{}", finding.max_length), finding.asn,
                    finding.verdict, finding.fate, finding.advice));
  };
  write_with_findings(audit, std::move(data), "rows", as_row, out);
  out << page.substr(page.find(kSlot) + kSlot.size());
}

}  // namespace pathseal::cli::audit
