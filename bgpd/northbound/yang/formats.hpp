// The three forms of a configuration: RFC 7951 JSON, XML (RFC 7950 section 7), and text.
#pragma once

#include "bgpd/northbound/yang/document.hpp"

namespace pathseal::support {
struct Json;
}

namespace pathseal::daemon {

enum class Format : std::uint8_t { text, json, xml };

constexpr std::size_t kMaxConfigSize = 64U << 20U;
constexpr std::size_t kMaxConfigValues = 4'000'000;

/// The content tells the format and the encoding. Throws ConfigError.
Document read_document(std::string data, std::string file);
/// As read_document, but not yet tidied, so that an `include` is still in its place. It throws only
/// if it cannot go on, and leaves other faults in the document.
Document parse_document(std::string data, std::string file);
/// As read_document, for JSON that is parsed already.
Document read_document(const support::Json& json, std::string file);
std::string print_document(const Document& document, Format format);

/// A value as the text form writes it, in quotes where it needs them.
std::string as_word(const std::string& value);

// For read_document and print_document.
void read_json(std::string_view text, Document& document);
void read_xml(std::string_view text, Document& document);
void read_text(std::string_view text, Document& document);
std::string print_json(const DocumentNode& root);
std::string print_xml(const DocumentNode& root);
std::string print_text(const DocumentNode& root);

}  // namespace pathseal::daemon
