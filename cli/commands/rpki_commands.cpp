#include <fmt/format.h>
#include <fmt/ranges.h>

#include "cli/commands/commands.hpp"
#include "cli/output/wording.hpp"

namespace pathseal::cli {
namespace {

using Lookup = v1::ListRpkiRecordsRequest;
using std::to_string;

void print_caches(const v1::Rpki& rpki) {
  Table table({"Cache", "Address", "Port", "Transport", "State", "In use", "Version", "Serial", "VRPs",
               "ASPAs", "Keys", "Last error"});
  for (const v1::Cache& cache : rpki.caches()) {
    table.add({cache.name(), cache.address(), to_string(cache.port()), cache.transport(),
               word_of(cache.state()), cache.in_use() ? "yes" : "no",
               cache.has_version() ? to_string(cache.version()) : "-",
               cache.has_serial() ? to_string(cache.serial()) : "-", to_string(cache.vrps()),
               to_string(cache.aspas()), to_string(cache.router_keys()),
               cache.has_last_error()
                   ? fmt::format("{} ago: {}", time_since(cache.last_error_time()), cache.last_error())
                   : ""});
  }
  fmt::print("\n");
  table.flush();
}

void print_files(const v1::Rpki& rpki) {
  Table table({"File", "VRPs", "ASPAs", "Keys", "Expired", "Error"});
  for (const v1::RpkiFile& file : rpki.files()) {
    table.add({file.path(), to_string(file.vrps()), to_string(file.aspas()), to_string(file.router_keys()),
               to_string(file.expired()), file.broken() ? file.last_error() : ""});
  }
  fmt::print("\n");
  table.flush();
}

void show_rpki(Call& call) {
  call.finish();
  const v1::Rpki rpki = call.connect().call(v1::GetRpkiRequest());
  if (call.json) return call.print(rpki);
  fmt::print("In force: {} VRPs ({} IPv4, {} IPv6), {} ASPAs, {} router keys\n", rpki.vrps(),
             rpki.ipv4_vrps(), rpki.ipv6_vrps(), rpki.aspas(), rpki.router_keys());
  if (rpki.router_keys_refused() != 0) fmt::print("Refused: {} router keys\n", rpki.router_keys_refused());
  if (rpki.has_slurm())
    fmt::print("SLURM: {} filters, {} assertions\n", rpki.slurm().filters(), rpki.slurm().assertions());
  if (rpki.slurm().has_error()) fmt::print("Warning: {}\n", rpki.slurm().error());
  for (const std::string& warning : rpki.warnings()) fmt::print("Warning: {}\n", warning);
  if (!rpki.caches().empty()) print_caches(rpki);
  if (!rpki.files().empty()) print_files(rpki);
}

Table::Row row_of(const v1::Vrp& vrp) {
  return {vrp.prefix(), to_string(vrp.max_length()), to_string(vrp.as())};
}
Table::Row row_of(const v1::Aspa& aspa) {
  return {to_string(aspa.customer()), fmt::to_string(fmt::join(aspa.providers(), " "))};
}
Table::Row row_of(const v1::RouterKey& key) {
  return {to_string(key.as()), key.ski(), key.usable() ? "yes" : "no", key.public_key()};
}

void show_records(Call& call, Lookup::Kind kind, Table table) {
  Lookup request;
  request.set_kind(kind);
  if (const auto key = call.take_optional()) {
    if (kind == Lookup::KIND_VRPS && key->find_first_of(".:") != std::string::npos) {
      request.set_prefix(*key);
    } else {
      request.set_as(parse_as(*key));
    }
  }
  call.finish();
  JsonArray array;
  bool has_any = false;
  const auto add_all = [&](const auto& records) {
    has_any = has_any || !records.empty();
    for (const auto& record : records) call.json ? array.add(record) : table.add(row_of(record));
  };
  call.connect().stream(request, [&](const v1::RpkiRecords& reply) {
    add_all(reply.vrps());
    add_all(reply.aspas());
    add_all(reply.router_keys());
    if (!call.json && has_any) table.flush();
  });
  if (call.json) return array.close();
  if (!has_any) fmt::print("No records.\n");
}

void check(Call& call) {
  v1::CheckOriginRequest request;
  request.set_prefix(call.take("PREFIX"));
  request.set_as(parse_as(call.take("AS")));
  call.finish();
  const auto reply = call.connect().call(request);
  if (call.json) return call.print(reply);
  fmt::print("{} from AS{} is {}\n", reply.prefix(), reply.as(), word_of(reply.origin_validation()));
  const unsigned length = bgp::Prefix::from_string(reply.prefix()).length();
  for (const v1::Vrp& vrp : reply.covering()) {
    const char* verdict = length <= vrp.max_length() ? "matches" : "the prefix is too long";
    if (vrp.as() != reply.as()) verdict = "another origin";
    if (vrp.as() == 0) verdict = "AS 0 matches no origin";
    fmt::print("  {} up to /{} from AS{}: {}\n", vrp.prefix(), vrp.max_length(), vrp.as(), verdict);
  }
  if (reply.covering().empty()) fmt::print("  no VRP covers it\n");
}

auto listing(Lookup::Kind kind, Table::Row headings) {
  return [kind, headings = std::move(headings)](Call& call) { show_records(call, kind, Table(headings)); };
}

}  // namespace

Commands rpki_commands() {
  return {
      {"show rpki", "", "The data in force, and each cache and file", show_rpki},
      {"show rpki vrps", "[PREFIX | ADDRESS | AS]", "The VRPs over and within a prefix, or of an origin",
       listing(Lookup::KIND_VRPS, {"Prefix", "Max length", "AS"})},
      {"show rpki aspas", "[AS]", "The providers of a customer",
       listing(Lookup::KIND_ASPAS, {"Customer", "Providers"})},
      {"show rpki keys", "[AS]", "Router keys",
       listing(Lookup::KIND_ROUTER_KEYS, {"AS", "SKI", "Usable", "Public key"})},
      {"rpki check", "PREFIX AS", "The state that a route would get, and why", check},
  };
}

}  // namespace pathseal::cli
