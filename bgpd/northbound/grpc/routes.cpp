// The routing thread hands out small copies; sorting and formatting happen here, on the caller's thread.
#include "bgpd/model/route_listing.hpp"
#include "bgpd/northbound/grpc/handlers.hpp"

namespace pathseal::daemon::api {
namespace {

using enum bgp::AttributeType;

constexpr std::size_t kAttributeBytesPerMessage = 128U << 10U;

RouteFilter read_filter(const Management& daemon, const v1::ListRoutesRequest& request) {
  RouteFilter filter;
  filter.view =
      from_wire<RouteView>(request.view(), v1::ListRoutesRequest::View_MAX, 0).value_or(RouteView::imported);
  if (filter.is_of_export() && request.neighbor().empty())
    throw std::invalid_argument("advertised routes need a neighbor");
  if (request.has_origin_as()) filter.origin_as = request.origin_as();
  if (request.has_via_as()) filter.via_as = request.via_as();
  if (!request.after().empty()) filter.after = Prefix::from_string(request.after());
  if (const auto address = Address::parse(request.next_hop())) {
    filter.next_hop = Prefix::host(*address);
  } else if (!request.next_hop().empty()) {
    filter.next_hop = Prefix::from_string(request.next_hop());
  }
  if (!request.as_path().empty()) filter.path.emplace(request.as_path());
  if (!request.community().empty())
    filter.community = bgp::Shared<bgp::CommunitySet>::make(
        std::vector{bgp::CommunityPattern::from_string(request.community())});
  if ((filter.community && filter.community->has_peer_as()) ||
      request.as_path().find("peer-as") != std::string::npos)
    throw std::invalid_argument("peer-as has a meaning only in a policy; give the number");
  if (request.more_specifics()) filter.within = Prefix::from_string(request.prefix());
  filter.family = from_wire<Family>(request.family(), v1::Family_MAX);
  filter.origin = from_wire<bgp::OriginState>(request.origin_validation(), v1::OriginValidation_MAX);
  filter.aspa = from_wire<bgp::AspaState>(request.aspa(), v1::AspaState_MAX, 0);
  filter.bgpsec = from_wire<bgp::BgpsecState>(request.bgpsec(), v1::BgpsecState_MAX);
  if (!request.neighbor().empty())
    filter.neighbor =
        request.neighbor() == "local" ? "local" : parse_neighbor(daemon, request.neighbor()).to_string();
  if (request.has_accepted()) filter.accepted = request.accepted();
  filter.kernel_refused = request.kernel_refused();
  filter.best_only = request.best() || filter.kernel_refused;
  return filter;
}

std::string dotted(std::uint32_t value) { return Address::ipv4(value).to_string(); }

void describe_attributes(const bgp::AttributesView& attributes, v1::Route& out) {
  const bgp::AsPath path = attributes.as_path();
  path.for_each_number([&](bgp::SegmentType, Asn asn) { out.add_as_path(asn); });
  if (path.has(bgp::SegmentType::set) || !path.confederation().empty())
    out.set_as_path_with_sets(path.to_string());
  if (const auto hop = attributes.next_hop()) {
    if (hop->link_local) out.set_link_local_next_hop(hop->link_local->to_string());
    if (!hop->global.is_unspecified() || hop->link_local) {
      out.set_next_hop(hop->global.is_unspecified() ? out.link_local_next_hop() : hop->global.to_string());
    }
  }
  out.set_origin(to_wire<v1::Origin>(attributes.origin()));
  if (const auto value = attributes.number(med)) out.set_med(*value);
  out.set_local_pref(attributes.number(local_pref).value_or(bgp::kDefaultLocalPref));
  for (std::string& text : format_communities(attributes)) out.add_communities(std::move(text));
  for (std::string& text : format_extended_communities(attributes))
    out.add_extended_communities(std::move(text));
  for (std::string& text : format_large_communities(attributes)) out.add_large_communities(std::move(text));
  out.set_atomic_aggregate(attributes.has(atomic_aggregate));
  if (bgp::Reader reader(attributes.value(aggregator)); !reader.empty()) {
    const Asn asn = reader.u32();
    out.set_aggregator(fmt::format("{} {}", asn, dotted(reader.u32())));
  }
  if (const auto value = attributes.number(originator_id)) out.set_originator_id(dotted(*value));
  for (bgp::Reader reader(attributes.value(cluster_list)); !reader.empty();)
    out.add_cluster_list(dotted(reader.u32()));
  if (const auto value = attributes.number(only_to_customer)) out.set_only_to_customer(*value);
  attributes.for_each([&](const bgp::Attribute& attribute) {
    if (bgp::is_known(attribute.type)) return;
    v1::UnknownAttribute& unknown = *out.add_unknown_attributes();
    unknown.set_type(static_cast<unsigned>(attribute.type));
    unknown.set_flags(attribute.flags);
    unknown.set_hex(bgp::to_hex(attribute.value));
  });
}

std::vector<Prefix> find_prefixes(Management& daemon, const v1::ListRoutesRequest& request,
                                  const RouteFilter& filter, std::size_t limit) {
  if (filter.view != RouteView::imported && filter.neighbor) known_neighbor(daemon, *filter.neighbor);
  if (request.prefix().empty() || filter.within) return matching_prefixes(daemon.routing(), filter, limit);
  const Prefix prefix = look_up(daemon, request.prefix(), filter);
  return filter.after && prefix <= *filter.after ? std::vector<Prefix>() : std::vector{prefix};
}

}  // namespace

void describe(const RouteReport& report, v1::Route& out) {
  out.set_prefix(report.prefix.to_string());
  out.set_neighbor(report.neighbor);
  out.set_path_id(report.path_id);
  out.set_accepted(report.accepted);
  out.set_best(report.best);
  out.set_stale(report.stale);
  if (report.long_lived_stale) out.set_long_lived_stale(true);
  out.set_next_hop_state(to_wire<v1::NextHopState>(report.validation.next_hop));
  out.set_origin_validation(to_wire<v1::OriginValidation>(report.validation.origin));
  out.set_aspa(static_cast<v1::AspaState>(report.validation.aspa));
  out.set_bgpsec(to_wire<v1::BgpsecState>(report.validation.bgpsec));
  describe_attributes(report.attributes, out);
  if (!report.why_rejected.empty()) out.set_why_rejected(report.why_rejected);
  if (report.lost_at != bgp::Step::none) out.set_lost_at(std::string(to_string(report.lost_at)));
  if (!report.aspa_fault.empty()) out.set_aspa_fault(report.aspa_fault);
  if (!report.bgpsec_fault.empty()) out.set_bgpsec_fault(report.bgpsec_fault);
  if (!report.owner.empty()) out.set_owner(report.owner);
  if (!report.why_not_sent.empty()) out.set_why_not_sent(report.why_not_sent);
  if (report.received_at != 0) out.set_age(std::max<std::int64_t>(unix_now() - report.received_at, 0));
  if (!report.kernel_refusal.empty()) out.set_kernel_refusal(safe(report.kernel_refusal));
}

Prefix look_up(Management& daemon, const std::string& text, const RouteFilter& filter) {
  const auto address = Address::parse(text);
  if (!address) return Prefix::from_string(text);
  return daemon.routing().ask(message::LookUp{{}, &filter, *address});
}

void list_routes(Management& daemon, const v1::ListRoutesRequest& request,
                 const Stream<v1::ListRoutesResponse>& stream) {
  const RouteFilter filter = read_filter(daemon, request);
  const std::size_t limit = request.limit();
  std::vector<Prefix> prefixes = find_prefixes(daemon, request, filter, limit == 0 ? 0 : limit + 1);
  const bool has_more = limit != 0 && prefixes.size() > limit;
  if (has_more) prefixes.pop_back();
  v1::ListRoutesResponse reply;
  const bool whole =
      for_each_route(daemon.routing(), prefixes, filter, [&](std::span<const RouteReport> reports) {
        std::size_t bytes = 0;
        for (const RouteReport& report : reports) {
          describe(report, *reply.add_routes());
          bytes += report.attributes.canonical().size();
          if (bytes < kAttributeBytesPerMessage && &report != &reports.back()) continue;
          if (!stream(reply)) return false;
          reply.Clear();
          bytes = 0;
        }
        return true;
      });
  if (!whole || !has_more) return;
  reply.set_more_after(prefixes.back().to_string());
  stream(reply);
}

void count_routes(Management& daemon, const v1::ListRoutesRequest& request, v1::RouteCount& reply) {
  RouteFilter filter = read_filter(daemon, request);
  filter.with_reasons = false;
  const std::vector<Prefix> prefixes = find_prefixes(daemon, request, filter, request.limit());
  for_each_route(daemon.routing(), prefixes, filter, [&](std::span<const RouteReport> reports) {
    for (const RouteReport& report : reports) {
      reply.set_routes(reply.routes() + 1);
      if (&report == reports.data() || (&report)[-1].prefix != report.prefix)
        reply.set_prefixes(reply.prefixes() + 1);
      if (report.accepted) reply.set_accepted(reply.accepted() + 1);
      if (report.best) reply.set_best(reply.best() + 1);
    }
    return true;
  });
}

void dump_table(Management& daemon, const v1::DumpTableRequest& request,
                const Stream<v1::DumpTableResponse>& stream) {
  v1::DumpTableResponse reply;
  daemon::dump_table(daemon.routing(), request.accepted(), [&](bgp::Bytes records) {
    reply.set_mrt(records.data(), records.size());
    return stream(reply);
  });
}

}  // namespace pathseal::daemon::api
