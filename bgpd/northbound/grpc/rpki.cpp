// The RPKI's tables are immutable, so these read them without troubling the routing thread.
#include "bgpd/northbound/grpc/handlers.hpp"

namespace pathseal::daemon::api {
namespace {

constexpr std::size_t kItemsPerMessage = 4096;

template <typename Message>
void describe_source(const SourceState& source, Message& out) {
  if (source.data) {
    out.set_vrps(source.data->vrps->size());
    out.set_aspas(source.data->aspas->size());
    out.set_router_keys(source.data->keys->size());
  }
  if (source.updated != 0) out.set_updated(source.updated);
  if (source.last_error.empty()) return;
  out.set_last_error(safe(source.last_error));
  out.set_last_error_time(source.last_error_time);
}

void describe(const CacheConfig& config, const CacheState& state, v1::Cache& out) {
  out.set_name(config.name);
  out.set_address(config.host);
  out.set_port(config.port);
  out.set_transport(std::array{"tcp", "tls", "ssh"}.at(config.security.index()));
  out.set_preference(config.preference);
  out.set_state(to_wire<v1::CacheState>(state.state));
  if (state.position) {
    out.set_version(state.position->version);
    out.set_session_id(state.position->session_id);
    out.set_serial(state.position->serial);
  }
  out.set_refresh_interval(state.intervals.refresh);
  out.set_retry_interval(state.intervals.retry);
  out.set_expire_interval(state.intervals.expire);
  if (state.data)
    out.set_expires_in_seconds(seconds_between(std::chrono::steady_clock::now(), state.expires));
  describe_source(state, out);
}

void describe(const RpkiConfig& config, const SlurmState& state, v1::Slurm& out) {
  for (const auto& file : config.slurm_files) out.add_files(safe(file.string()));
  const rtr::Slurm& rules = *state.rules;
  out.set_filters(rules.prefix_filters.size() + rules.key_filters.size() + rules.aspa_filters.size());
  out.set_assertions(rules.assertions.vrps.size() + rules.assertions.keys.size() +
                     rules.assertions.aspas.size());
  if (!state.error.empty()) out.set_error(safe(state.error));
}

bool is_usable(const bgp::RouterKey& key, const bgpsec::KeyTable& table) {
  const auto point = bgpsec::PublicKey::from_der(key.public_key);
  return point && table.contains({key.asn, key.ski}, *point);
}

void describe(const bgp::RouterKey& key, const bgpsec::KeyTable& table, v1::RouterKey& out) {
  out.set_as(key.asn);
  out.set_ski(bgp::to_hex(key.ski));
  out.set_public_key(rtr::to_base64(key.public_key));
  out.set_usable(is_usable(key, table));
}

bgp::RouterKey public_half(const bgpsec::SigningKey& key, Asn asn) {
  return {asn, key.ski(), key.public_key().to_der()};
}

Prefix parse_prefix_or_address(const std::string& text) {
  const auto address = Address::parse(text);
  return address ? Prefix::host(*address) : Prefix::from_string(text);
}

// `add` returns how many items it has put into the message.
template <typename Records, typename Add>
void send_all(const Records& records, const Stream<v1::RpkiRecords>& stream, Add add) {
  v1::RpkiRecords reply;
  std::size_t items = 0;
  for (const auto& record : records) {
    items += add(record, reply);
    if (items < kItemsPerMessage) continue;
    if (!stream(reply)) return;
    reply.Clear();
    items = 0;
  }
  if (items != 0) stream(reply);
}

}  // namespace

void describe(const rtr::Vrp& vrp, v1::Vrp& out) {
  out.set_prefix(vrp.prefix.to_string());
  out.set_max_length(vrp.max_length);
  out.set_as(vrp.asn);
}

void get_rpki(Management& daemon, v1::Rpki& reply) {
  const RpkiStatus status = daemon.rpki();
  const RpkiConfig& config = status.config->rpki;
  const rtr::Dataset& data = status.view.data;
  reply.set_vrps(data.vrps->size());
  reply.set_ipv4_vrps(data.vrps->size(Family::ipv4));
  reply.set_ipv6_vrps(data.vrps->size(Family::ipv6));
  reply.set_aspas(data.aspas->size());
  reply.set_router_keys(status.view.keys->size());
  reply.set_router_keys_refused(status.view.keys->refused().size());
  reply.set_revalidations(daemon.routing().ask(message::GetReport()).revalidations);
  if (const auto& drop = status.drop) {
    reply.add_warnings(fmt::format("the number of VRPs dropped from {} to {}, {} seconds ago", drop->before,
                                   drop->after, unix_now() - drop->time));
  }
  for (std::size_t i = 0; i < config.caches.size(); ++i) {
    v1::Cache& out = *reply.add_caches();
    describe(config.caches[i], status.caches[i], out);
    out.set_in_use(status.caches_in_use[i]);
  }
  for (std::size_t i = 0; i < config.files.size(); ++i) {
    v1::RpkiFile& out = *reply.add_files();
    out.set_path(safe(config.files[i].path.string()));
    out.set_broken(status.files[i].broken);
    out.set_expired(status.files[i].expired);
    describe_source(status.files[i], out);
    for (const std::string& warning : status.files[i].warnings)
      reply.add_warnings(out.path() + ": " + warning);
  }
  if (!config.slurm_files.empty()) describe(config, status.slurm, *reply.mutable_slurm());
}

void list_rpki_records(Management& daemon, const v1::ListRpkiRecordsRequest& request,
                       const Stream<v1::RpkiRecords>& stream) {
  using Request = v1::ListRpkiRecordsRequest;
  const RpkiView view = daemon.rpki().view;
  const auto prefix =
      request.prefix().empty() ? std::nullopt : std::optional(parse_prefix_or_address(request.prefix()));
  if (prefix && request.kind() != Request::KIND_VRPS)
    throw std::invalid_argument("only VRPs can be looked up by prefix");
  const auto wanted = [&](Asn asn) { return !request.has_as() || request.as() == asn; };

  switch (request.kind()) {
    case Request::KIND_VRPS:
      return send_all(view.data.vrps->all(), stream,
                      [&](const rtr::Vrp& vrp, v1::RpkiRecords& reply) -> std::size_t {
                        if (!wanted(vrp.asn) ||
                            (prefix && !vrp.prefix.contains(*prefix) && !prefix->contains(vrp.prefix)))
                          return 0;
                        describe(vrp, *reply.add_vrps());
                        return 1;
                      });
    case Request::KIND_ASPAS:
      return send_all(view.data.aspas->all(), stream,
                      [&](const rtr::Aspa& aspa, v1::RpkiRecords& reply) -> std::size_t {
                        if (!wanted(aspa.customer)) return 0;
                        v1::Aspa& out = *reply.add_aspas();
                        out.set_customer(aspa.customer);
                        for (const Asn provider : aspa.providers) out.add_providers(provider);
                        return 1 + aspa.providers.size();
                      });
    case Request::KIND_ROUTER_KEYS:
      return send_all(*view.data.keys, stream,
                      [&](const bgp::RouterKey& key, v1::RpkiRecords& reply) -> std::size_t {
                        if (!wanted(key.asn)) return 0;
                        describe(key, *view.keys, *reply.add_router_keys());
                        return 1 + key.public_key.size() / 128;
                      });
    default: throw std::invalid_argument("the kind of record is missing or unknown");
  }
}

void check_origin(Management& daemon, const v1::CheckOriginRequest& request, v1::CheckOriginResponse& reply) {
  const Prefix prefix = Prefix::from_string(request.prefix());
  const auto vrps = daemon.rpki().view.data.vrps;
  reply.set_prefix(prefix.to_string());
  reply.set_as(request.as());
  reply.set_origin_validation(to_wire<v1::OriginValidation>(vrps->validate(prefix, request.as())));
  for (const rtr::Vrp& vrp : vrps->covering(prefix)) describe(vrp, *reply.add_covering());
}

void get_bgpsec(Management& daemon, v1::Bgpsec& reply) {
  const RoutingReport report = daemon.routing().ask(message::GetReport());
  if (report.signing_key)
    describe(public_half(*report.signing_key, daemon.config()->public_as()), *daemon.rpki().view.keys,
             *reply.mutable_signing_key());
  reply.set_verifier(report.verifier);
  reply.set_table_bytes(report.table_memory);
  reply.set_routes_verified(report.verified.routes);
  reply.set_routes_not_valid(report.verified.not_valid);
  reply.set_signatures_verified(report.verified.signatures);
  reply.set_routes_signed(report.signing.routes);
  reply.set_signatures_made(report.signing.signatures);
}

// RFC 8634 section 3.1: the new key is published first, or every route that we sign turns invalid.
void roll_signing_key(Management& daemon, const v1::RollSigningKeyRequest& request) {
  const auto running = daemon.config();
  const Config& config = *running;
  if (config.bgpsec.key_file.empty()) throw std::runtime_error("no signing key is configured");
  const auto key = bgpsec::SigningKey::load(config.bgpsec.key_file);
  for (const Asn asn : config.summary.signing_ases) {
    if (request.force() || is_usable(public_half(key, asn), *daemon.rpki().view.keys)) continue;
    throw std::runtime_error(
        fmt::format("the RPKI does not have key {} for AS{} yet; publish it first, or force the rollover",
                    bgp::to_hex(key.ski()), asn));
  }
  daemon.routing().ask(message::RollSigningKey{{}, key});
  log::info("routes are now signed with key {}", bgp::to_hex(key.ski()));
}

}  // namespace pathseal::daemon::api
