#include "bgpd/routing/defense/sightings.hpp"

#include <boost/multi_index/key.hpp>
#include <boost/multi_index/ordered_index.hpp>
#include <boost/multi_index_container.hpp>

namespace pathseal::daemon {
namespace {

namespace multi = boost::multi_index;

// More than a protected prefix can have alerts.
constexpr std::size_t kSightingsPerWitness = 1024;

enum SightingIndex : std::uint8_t { kByPrefix, kByWitness, kBySession, kByAge, kByGroup };

}  // namespace

struct Sightings::Table {
  template <int Index, typename Iterator>
  Iterator erase(Iterator item) {
    if (const auto count = counts.find(item->group); --count->second == 0) counts.erase(count);
    if (const auto count = counts_by_witness.find({item->witness(), item->group}); --count->second == 0)
      counts_by_witness.erase(count);
    return rows.get<Index>().erase(item);
  }

  multi::multi_index_container<
      Sighting,
      multi::indexed_by<
          multi::ordered_unique<multi::key<&Sighting::prefix, &Sighting::witness>>,
          multi::ordered_non_unique<multi::key<&Sighting::witness, &Sighting::group, &Sighting::length>>,
          multi::ordered_non_unique<multi::key<&Sighting::witness, &Sighting::collector>>,
          multi::ordered_non_unique<multi::key<&Sighting::heard>>,
          multi::ordered_non_unique<multi::key<&Sighting::group, &Sighting::length, &Sighting::prefix>>>>
      rows;
  /// By group.
  std::map<Prefix, std::size_t> counts;
  std::map<std::tuple<Address, Prefix>, std::size_t> counts_by_witness;
};

Sightings::Sightings(Lost lost) : table_(std::make_unique<Table>()), lost_(std::move(lost)) {}
Sightings::~Sightings() = default;

template <int Index, typename Key>
bool Sightings::make_room(const Key& among, const Sighting& newcomer) {
  ++dropped_;
  log_.write(log::Level::warning, [&] {
    return fmt::format(
        "the feeds show too many offending paths within {}, and those for the longest prefixes are only "
        "counted",
        newcomer.group.to_string());
  });
  const auto longest = std::prev(table_->rows.get<Index>().upper_bound(among));
  if (longest->length() <= newcomer.length()) return false;
  lost_(longest->prefix);
  table_->erase<Index>(longest);
  return true;
}

void Sightings::add(Sighting sighting, std::size_t quota) {
  if (const auto old = table_->rows.find(std::tuple(sighting.prefix, sighting.witness()));
      old != table_->rows.end()) {
    if (old->is_withdrawal == sighting.is_withdrawal) sighting.feeds |= old->feeds;
    table_->erase<kByPrefix>(old);
  }
  const auto count_in = [](const auto& counts, const auto& key) {
    return counts.contains(key) ? counts.at(key) : 0;
  };
  const std::tuple witness(sighting.witness(), sighting.group);
  if (count_in(table_->counts_by_witness, witness) >= kSightingsPerWitness) {
    if (!make_room<kByWitness>(witness, sighting)) return;
  } else if (size() >= kSharedRoom && count_in(table_->counts, sighting.group) >= quota) {
    if (!make_room<kByGroup>(sighting.group, sighting)) return;
  }
  ++table_->counts_by_witness[witness];
  ++table_->counts[sighting.group];
  table_->rows.insert(std::move(sighting));
}

bool Sightings::erase(const Prefix& prefix, const Address& vantage_point) {
  const auto found = table_->rows.find(std::tuple(prefix, vantage_point));
  if (found == table_->rows.end()) return false;
  table_->erase<kByPrefix>(found);
  return true;
}

void Sightings::forget(const VantagePoint& vantage_point) {
  auto [item, end] =
      table_->rows.get<kBySession>().equal_range(std::tuple(vantage_point.address, vantage_point.collector));
  for (; item != end; item = table_->erase<kBySession>(item)) lost_(item->prefix);
}

void Sightings::forget_until(Time heard, std::size_t limit) {
  auto& by_age = table_->rows.get<kByAge>();
  for (auto item = by_age.begin(); limit > 0 && item != by_age.end() && item->heard <= heard;
       item = table_->erase<kByAge>(item), --limit)
    lost_(item->prefix);
}

void Sightings::for_each(const std::function<void(const Sighting&)>& visit) const {
  for (const Sighting& sighting : table_->rows) visit(sighting);
}

void Sightings::for_each(const Prefix& prefix, const std::function<void(const Sighting&)>& visit) const {
  for (auto [item, end] = table_->rows.equal_range(prefix); item != end; ++item) visit(*item);
}

bool Sightings::contains(const Prefix& prefix) const {
  return table_->rows.find(prefix) != table_->rows.end();
}

std::size_t Sightings::count(const Prefix& prefix) const { return table_->rows.count(prefix); }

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
