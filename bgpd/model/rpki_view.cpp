#include "bgpd/model/rpki_view.hpp"

namespace pathseal::daemon {
namespace {

template <typename T>
void merge_sorted(std::vector<T>& into, const std::vector<T>& other) {
  std::vector<T> all;
  std::ranges::set_union(into, other, std::back_inserter(all));
  into = std::move(all);
}

}  // namespace

RpkiChange RpkiChange::between(const RpkiView& before, const RpkiView& after) {
  RpkiChange change;
  if (before.data.vrps != after.data.vrps) change.prefixes = before.data.vrps->difference(*after.data.vrps);
  if (before.data.aspas != after.data.aspas)
    change.aspa_customers = before.data.aspas->difference(*after.data.aspas);
  if (before.keys != after.keys) change.keys = before.keys->difference(*after.keys);
  change.availability = before.loaded != after.loaded;
  return change;
}

void RpkiChange::merge(const RpkiChange& other) {
  prefixes.merge(other.prefixes);
  merge_sorted(aspa_customers, other.aspa_customers);
  merge_sorted(keys, other.keys);
  availability = availability || other.availability;
}

}  // namespace pathseal::daemon
