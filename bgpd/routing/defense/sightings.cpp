#include "bgpd/routing/defense/sightings.hpp"

#include <boost/multi_index/key.hpp>
#include <boost/multi_index/ordered_index.hpp>
#include <boost/multi_index_container.hpp>

namespace pathseal::daemon {
namespace {

namespace multi = boost::multi_index;

enum SightingIndex : std::uint8_t { kByPrefix, kByWitness, kByAge, kByGroup };

}  // namespace

struct Sightings::Table {
  template <int Index, typename Iterator>
  Iterator erase(Iterator item) {
    if (const auto count = counts.find(item->group); --count->second == 0) counts.erase(count);
    return rows.get<Index>().erase(item);
  }

  multi::multi_index_container<
      Sighting, multi::indexed_by<multi::ordered_unique<multi::key<&Sighting::prefix, &Sighting::witness>>,
                                  multi::ordered_non_unique<multi::key<&Sighting::witness>>,
                                  multi::ordered_non_unique<multi::key<&Sighting::heard>>,
                                  multi::ordered_non_unique<
                                      multi::key<&Sighting::group, &Sighting::length, &Sighting::prefix>>>>
      rows;
  /// By group.
  std::map<Prefix, std::size_t> counts;
};

Sightings::Sightings(Lost lost) : table_(std::make_unique<Table>()), lost_(std::move(lost)) {}
Sightings::~Sightings() = default;

void Sightings::add(Sighting sighting, std::size_t quota) {
  erase(sighting.prefix, sighting.witness());
  if (const auto count = table_->counts.find(sighting.group);
      count != table_->counts.end() && count->second >= quota) {
    ++dropped_;
    const auto longest = std::prev(table_->rows.get<kByGroup>().upper_bound(sighting.group));
    if (longest->prefix.length() <= sighting.prefix.length()) return;
    lost_(longest->prefix);
    table_->erase<kByGroup>(longest);
  }
  ++table_->counts[sighting.group];
  table_->rows.insert(std::move(sighting));
}

bool Sightings::erase(const Prefix& prefix, const Address& vantage_point) {
  const auto found = table_->rows.find(std::tuple(prefix, vantage_point));
  if (found == table_->rows.end()) return false;
  table_->erase<kByPrefix>(found);
  return true;
}

void Sightings::forget(const Address& vantage_point) {
  auto [item, end] = table_->rows.get<kByWitness>().equal_range(vantage_point);
  for (; item != end; item = table_->erase<kByWitness>(item)) lost_(item->prefix);
}

void Sightings::forget_until(Time heard) {
  auto& by_age = table_->rows.get<kByAge>();
  for (auto item = by_age.begin(); item != by_age.end() && item->heard <= heard;
       item = table_->erase<kByAge>(item))
    lost_(item->prefix);
}

std::vector<Sighting> Sightings::take_all() {
  std::vector<Sighting> all(table_->rows.begin(), table_->rows.end());
  table_ = std::make_unique<Table>();
  return all;
}

void Sightings::for_each(const Prefix& prefix, const std::function<void(const Sighting&)>& visit) const {
  for (auto [item, end] = table_->rows.equal_range(prefix); item != end; ++item) visit(*item);
}

bool Sightings::contains(const Prefix& prefix) const {
  return table_->rows.find(prefix) != table_->rows.end();
}

std::vector<Prefix> Sightings::prefixes_in(const Prefix& group, std::size_t limit) const {
  const auto& by_group = table_->rows.get<kByGroup>();
  std::vector<Prefix> found;
  for (auto item = by_group.lower_bound(group);
       item != by_group.end() && item->group == group && found.size() < limit;
       item = by_group.upper_bound(std::tuple(group, item->length(), item->prefix)))
    found.push_back(item->prefix);
  return found;
}

Time Sightings::oldest() const {
  return table_->rows.empty() ? bgp::kNever : table_->rows.get<kByAge>().begin()->heard;
}

std::size_t Sightings::size() const { return table_->rows.size(); }

}  // namespace pathseal::daemon
