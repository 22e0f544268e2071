// The page gets its data as text, and puts it into the document as text.
#include "cli/audit/audit.hpp"
#include "support/json.hpp"

namespace pathseal::cli::audit {

void write_html(const Audit& audit, std::ostream& out) {
  constexpr std::string_view kSlot = "DATA_GOES_HERE";
  const std::string_view page = page_template();
  out << page.substr(0, page.find(kSlot));
  // Only the title and the warnings hold outside text, and a < in them could end the script.
  for (const char letter : "{\"title\":" + support::json_string(audit.title) + "," + summary_as_json(audit))
    letter == '<' ? out << "\\u003c" : out << letter;
  out << R"(,"rows":[)";
  const char* separator = "";
  for_each_finding(audit, [&](const Finding& finding) {
    out << std::exchange(separator, ",\n") << '"' << finding.kind << '|' << finding.prefix.to_string();
    if (finding.max_length != 0) out << '-' << finding.max_length;
    out << "|AS" << finding.asn << '|' << finding.verdict << '|' << finding.fate << '|' << finding.advice
        << '"';
  });
  out << "]}" << page.substr(page.find(kSlot) + kSlot.size());
}

}  // namespace pathseal::cli::audit
