#include "bgpd/northbound/yang/formats.hpp"

#include <fmt/core.h>

#include "support/text.hpp"

namespace pathseal::daemon {

Document parse_document(std::string data, std::string file) {
  Document document{std::move(file)};
  document.root.line = 1;
  try {
    if (data.size() > kMaxConfigSize)
      throw support::TextError(0,
                               fmt::format("it is larger than the limit of {} MiB", kMaxConfigSize >> 20U));
    const std::string text = support::normalize_text(std::move(data));
    const std::string_view start = support::trim(text);
    if (start.empty()) throw support::TextError(1, "the file is empty");
    const bool is_text_form = std::isalpha(static_cast<unsigned char>(start[0])) != 0 || start[0] == '#';
    if (start[0] == '<') {
      read_xml(text, document);
    } else if (start[0] == '{' || start[0] == '[' || (!is_text_form && document.file.ends_with(".json"))) {
      read_json(text, document);
    } else {
      read_text(text, document);
    }
  } catch (const support::TextError& error) {
    document.faults.add(ConfigError(document.file, error.line(), "/", error.what()));
    document.faults.raise();
  }
  return document;
}

Document read_document(std::string data, std::string file) {
  Document document = parse_document(std::move(data), std::move(file));
  document.tidy(true);
  document.faults.raise();
  return document;
}

std::string print_document(const Document& document, Format format) {
  if (format == Format::json) return print_json(document.root);
  return format == Format::xml ? print_xml(document.root) : print_text(document.root);
}

}  // namespace pathseal::daemon
