// to_wire and from_wire convert by number. These fail to compile when an enum of the API and ours drift
// apart.
#include <pathseal/v1/datastores.pb.h>

#include "bgpd/northbound/commits/datastores.hpp"
#include "bgpd/northbound/grpc/configuration.hpp"
#include "bgpd/northbound/yang/formats.hpp"

namespace pathseal::daemon::api {
namespace {

// The compiler spells a value that has no enumerator as a cast, "(Enum)3", and any other by its name.
template <auto Value>
constexpr bool has_name() {
  const std::string_view signature = __PRETTY_FUNCTION__;
  return signature.at(signature.find("Value = ") + 8) != '(';
}

// Whether every value of the API but "unspecified" is listed, is `Offset` above ours, and we have no more.
template <typename Ours, int Offset, int Highest>
constexpr bool matches(std::initializer_list<std::pair<int, Ours>> values) {
  int expected = 0;
  for (const auto& [wire, ours] : values) {
    if (wire != ++expected || wire != static_cast<int>(ours) + Offset) return false;
  }
  return expected == Highest && has_name<static_cast<Ours>(Highest - Offset)>() &&
         !has_name<static_cast<Ours>(Highest - Offset + 1)>();
}

static_assert(matches<Family, 1, v1::Family_MAX>({{v1::FAMILY_IPV4_UNICAST, Family::ipv4},
                                                  {v1::FAMILY_IPV6_UNICAST, Family::ipv6}}));
static_assert(
    matches<bgp::State, 1, v1::SessionState_MAX>({{v1::SESSION_STATE_IDLE, bgp::State::idle},
                                                  {v1::SESSION_STATE_CONNECT, bgp::State::connect},
                                                  {v1::SESSION_STATE_ACTIVE, bgp::State::active},
                                                  {v1::SESSION_STATE_OPEN_SENT, bgp::State::open_sent},
                                                  {v1::SESSION_STATE_OPEN_CONFIRM, bgp::State::open_confirm},
                                                  {v1::SESSION_STATE_ESTABLISHED, bgp::State::established}}));
static_assert(matches<bgp::OriginState, 1, v1::OriginValidation_MAX>(
    {{v1::ORIGIN_VALIDATION_VALID, bgp::OriginState::valid},
     {v1::ORIGIN_VALIDATION_NOT_FOUND, bgp::OriginState::not_found},
     {v1::ORIGIN_VALIDATION_INVALID, bgp::OriginState::invalid}}));
static_assert(
    matches<bgp::AspaState, 0, v1::AspaState_MAX>({{v1::ASPA_STATE_VALID, bgp::AspaState::valid},
                                                   {v1::ASPA_STATE_UNKNOWN, bgp::AspaState::unknown},
                                                   {v1::ASPA_STATE_INVALID, bgp::AspaState::invalid}}));
static_assert(matches<bgp::BgpsecState, 1, v1::BgpsecState_MAX>(
    {{v1::BGPSEC_STATE_UNSIGNED, bgp::BgpsecState::unsigned_route},
     {v1::BGPSEC_STATE_PENDING, bgp::BgpsecState::pending},
     {v1::BGPSEC_STATE_VALID, bgp::BgpsecState::valid},
     {v1::BGPSEC_STATE_NOT_VALID, bgp::BgpsecState::not_valid}}));
static_assert(matches<bgp::NextHopState, 1, v1::NextHopState_MAX>(
    {{v1::NEXT_HOP_STATE_REACHABLE, bgp::NextHopState::reachable},
     {v1::NEXT_HOP_STATE_UNREACHABLE, bgp::NextHopState::unreachable},
     {v1::NEXT_HOP_STATE_BLACKHOLE, bgp::NextHopState::blackhole}}));
static_assert(matches<bgp::Origin, 1, v1::Origin_MAX>({{v1::ORIGIN_IGP, bgp::Origin::igp},
                                                       {v1::ORIGIN_EGP, bgp::Origin::egp},
                                                       {v1::ORIGIN_INCOMPLETE, bgp::Origin::incomplete}}));
static_assert(matches<rtr::ClientState, 1, v1::CacheState_MAX>(
    {{v1::CACHE_STATE_DISCONNECTED, rtr::ClientState::disconnected},
     {v1::CACHE_STATE_CONNECTING, rtr::ClientState::connecting},
     {v1::CACHE_STATE_SYNCHRONIZING, rtr::ClientState::synchronizing},
     {v1::CACHE_STATE_SYNCHRONIZED, rtr::ClientState::synchronized},
     {v1::CACHE_STATE_NO_DATA, rtr::ClientState::no_data}}));
static_assert(matches<RouteView, 0, v1::ListRoutesRequest::View_MAX>(
    {{v1::ListRoutesRequest::VIEW_RECEIVED, RouteView::received},
     {v1::ListRoutesRequest::VIEW_ADVERTISED, RouteView::advertised},
     {v1::ListRoutesRequest::VIEW_NOT_ADVERTISED, RouteView::not_advertised}}));
static_assert(matches<AlertType, 1, v1::Alert::Type_MAX>(
    {{v1::Alert::TYPE_WRONG_ORIGIN, AlertType::wrong_origin},
     {v1::Alert::TYPE_WRONG_UPSTREAM, AlertType::wrong_upstream},
     {v1::Alert::TYPE_MORE_SPECIFIC, AlertType::more_specific},
     {v1::Alert::TYPE_NOT_VISIBLE, AlertType::not_visible},
     {v1::Alert::TYPE_RPKI_INVALID, AlertType::rpki_invalid},
     {v1::Alert::TYPE_LOST_VISIBILITY, AlertType::lost_visibility},
     {v1::Alert::TYPE_UNEXPECTED_ORIGINATION, AlertType::unexpected_origination},
     {v1::Alert::TYPE_ROA_CHANGED, AlertType::roa_changed},
     {v1::Alert::TYPE_ROA_MISSING, AlertType::roa_missing},
     {v1::Alert::TYPE_FEED_SILENT, AlertType::feed_silent}}));
static_assert(matches<Mitigation, 1, v1::Alert::Action_MAX>({{v1::Alert::ACTION_NONE, Mitigation::none},
                                                             {v1::Alert::ACTION_LOCAL, Mitigation::local},
                                                             {v1::Alert::ACTION_ANNOUNCE,
                                                              Mitigation::announce}}));
static_assert(matches<bfd::State, 1, v1::BfdState_MAX>({{v1::BFD_STATE_ADMIN_DOWN, bfd::State::admin_down},
                                                        {v1::BFD_STATE_DOWN, bfd::State::down},
                                                        {v1::BFD_STATE_INIT, bfd::State::init},
                                                        {v1::BFD_STATE_UP, bfd::State::up}}));
static_assert(matches<Datastore, 1, v1::Datastore_MAX>({{v1::DATASTORE_RUNNING, Datastore::running},
                                                        {v1::DATASTORE_CANDIDATE, Datastore::candidate}}));
static_assert(matches<Format, 1, v1::ConfigFormat_MAX>({{v1::CONFIG_FORMAT_TEXT, Format::text},
                                                        {v1::CONFIG_FORMAT_JSON, Format::json},
                                                        {v1::CONFIG_FORMAT_XML, Format::xml}}));
static_assert(matches<Edit::Operation, 1, v1::Edit::Operation_MAX>(
    {{v1::Edit::OPERATION_SET, Edit::Operation::set},
     {v1::Edit::OPERATION_DELETE, Edit::Operation::remove},
     {v1::Edit::OPERATION_MOVE, Edit::Operation::move}}));
static_assert(matches<SessionEffect::Kind, 0, v1::SessionChange::Effect_MAX>(
    {{v1::SessionChange::EFFECT_UPDATED, SessionEffect::Kind::updated},
     {v1::SessionChange::EFFECT_RESET, SessionEffect::Kind::reset},
     {v1::SessionChange::EFFECT_SHUT_DOWN, SessionEffect::Kind::shut_down},
     {v1::SessionChange::EFFECT_REMOVED, SessionEffect::Kind::removed},
     {v1::SessionChange::EFFECT_ADDED, SessionEffect::Kind::added}}));

}  // namespace
}  // namespace pathseal::daemon::api
