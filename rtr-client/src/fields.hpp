// The values that export files and SLURM files share. Faults throw support::TextError.
#pragma once

#include <fmt/core.h>

#include "pathseal/rtr/export_file.hpp"

#include "support/compression.hpp"
#include "support/files.hpp"
#include "support/json.hpp"
#include "support/text.hpp"

namespace pathseal::rtr {

struct Field {
  Field(std::string_view content, std::size_t at_line) : text(content), line(at_line) {}
  Field(const support::Json& value) : Field(value.scalar(), value.line) {}  // NOLINT(*-explicit-*)

  [[noreturn]] void fail(std::string_view cause) const;

  std::string_view text;
  std::size_t line;
};

bgp::Asn read_asn(const Field& field);
bgp::Prefix read_prefix(const Field& field);
/// Without a maximum length, that of the prefix counts.
Vrp read_vrp(const Field& prefix, const std::optional<Field>& max_length, const Field& asn);
/// Seconds since 1970, or a date and time in UTC. Empty and "N/A" mean never.
UnixTime read_expiry(const Field& field);
/// Base64, or 40 hexadecimal digits.
bgp::Ski read_ski(const Field& field);
bgp::Buffer read_public_key(const Field& field);
Aspa read_aspa(const Field& customer, const support::Json& providers);

/// The bit for a trust anchor, which is added to the file's if it is new. 0 if `text` names none.
std::uint32_t read_trust_anchor(std::string_view text, ExportFile& file);

void check_limit(std::size_t count, std::size_t limit, std::string_view what, std::size_t line);

ExportFile read_json_export(std::string_view text, const Limits& limits);
ExportFile read_csv_export(std::string_view text, const Limits& limits);

/// Puts the file's name, and the line if one is known, in front of an error from `read`.
template <typename Read>
auto naming_file(std::string_view name, Read read) {
  try {
    return read();
  } catch (const support::TextError& error) {
    throw std::runtime_error(fmt::format("{}:{}: {}", name, error.line(), error.what()));
  } catch (const std::runtime_error& error) {
    throw std::runtime_error(fmt::format("{}: {}", name, error.what()));
  } catch (const std::bad_alloc&) {
    throw std::runtime_error(fmt::format("{}: there is not enough memory to read it", name));
  }
}

}  // namespace pathseal::rtr
