#include "pathseal/bgp/rib.hpp"

#include <stdexcept>

namespace pathseal::bgp {

static_assert(sizeof(Path) == 24 && sizeof(Entry) <= 32, "these sizes decide the memory of a full table");

Entry::~Entry() {
  if (spilled_) delete[] spill_.paths;
}

Prefix Entry::long_prefix() const {
  std::array<std::uint8_t, 16> octets{};
  std::ranges::copy(spill_.tail, std::ranges::copy(head_, octets.begin()).out);
  return {Address(Family::ipv6, octets), length_};
}

void Entry::set_prefix(const Prefix& prefix) {
  if (spilled_) delete[] spill_.paths;
  const Bytes octets = prefix.address().bytes();
  head_ = {};
  std::copy_n(octets.begin(), std::min(octets.size(), kHeadSize), head_.begin());
  length_ = prefix.length();
  ipv6_ = prefix.family() == Family::ipv6;
  spilled_ = is_long();
  if (!spilled_) return static_cast<void>(std::construct_at(&single_));
  std::construct_at(&spill_);
  std::ranges::copy(octets.subspan(kHeadSize), spill_.tail.begin());
}

void Entry::reserve(std::size_t capacity) {
  const std::span<Path> old = paths();
  Path* memory = new Path[capacity];
  std::ranges::copy(old, memory);
  spilled_ ? delete[] spill_.paths : static_cast<void>(std::construct_at(&spill_));
  spill_.paths = memory;
  spill_.size = static_cast<std::uint16_t>(old.size());
  spill_.capacity = static_cast<std::uint16_t>(capacity);
  spilled_ = true;
  has_single_ = false;
}

bool Entry::set_best(const Path* winner) {
  bool changed = false;
  for (Path& path : paths())
    changed = std::exchange(path.best, &path == winner) != (&path == winner) || changed;
  if (spilled_ && winner != nullptr) spill_.best_hint = static_cast<std::uint16_t>(winner - spill_.paths);
  return changed;
}

Path& Entry::add() {
  const std::size_t size = paths().size();
  if (size == kMaxPaths) throw std::length_error("too many paths for one prefix");
  // Small steps, since with many neighbors the spare room would be most of the table.
  if (size == (spilled_ ? spill_.capacity : 1U))
    reserve(std::min(size < 4 ? std::bit_ceil(size + 1) : size + size / 4 + 1, kMaxPaths));
  if (spilled_) ++spill_.size;
  has_single_ = !spilled_;
  const std::span<Path> all = paths();
  // The IDs rise, so all before the first gap equal their place. Mostly there is none.
  const auto in_place = [&](const Path& path) { return path.local_id == &path - all.data() + 1; };
  const auto last = all.end() - 1;
  const auto gap = size == 0 || in_place(last[-1]) ? last : std::partition_point(all.begin(), last, in_place);
  std::shift_right(gap, all.end(), 1);
  *gap = Path();
  gap->local_id = static_cast<std::uint16_t>(gap - all.begin() + 1);
  return *gap;
}

void Entry::remove(const Path& path) {
  has_single_ = false;
  if (!spilled_) return;
  const std::span<Path> all = paths();
  std::shift_left(all.begin() + (&path - all.data()), all.end(), 1);
  if (--spill_.size != 1 || is_long()) return;
  std::construct_at(&single_, all[0]);
  delete[] all.data();
  spilled_ = false;
  has_single_ = true;
}

// Open addressing with linear probing. Boost's flat set would do, but for one thing: it cannot fetch a slot
// ahead of its use, and nearly every lookup misses the cache.
//
// A slot is 0, or an ID plus 1 in its low bits and some bits of the hash in the rest. To save memory it has
// no more, so a whole hash has to be computed from the entry.
struct Rib::Index {
  explicit Index(std::size_t size) : slots(size), mask(static_cast<std::uint32_t>(size - 1)) {}

  [[nodiscard]] std::uint32_t tag_of(std::uint64_t hash) const {
    return static_cast<std::uint32_t>(hash >> 32U) & ~mask;
  }
  [[nodiscard]] PrefixId id_at(std::size_t place) const { return (slots[place] & mask) - 1; }
  void prefetch(std::uint64_t hash) const { __builtin_prefetch(&slots[hash & mask]); }

  /// The first place whose ID `is_wanted`, or else the empty one at which the search ends.
  template <typename Test>
  [[nodiscard]] std::size_t search(std::uint64_t hash, Test is_wanted) const {
    std::size_t place = hash & mask;
    while (slots[place] != 0 && ((slots[place] & ~mask) != tag_of(hash) || !is_wanted(id_at(place))))
      place = (place + 1) & mask;
    return place;
  }
  void insert(std::uint64_t hash, PrefixId id) {
    slots[search(hash, [](PrefixId) { return false; })] = tag_of(hash) | (id + 1);
  }

  std::vector<std::uint32_t> slots;
  std::uint32_t mask;
};

Rib::Rib(KeyedHash hash) : hash_(hash), index_(std::make_unique<Index>(kLookahead)) {}

Rib::~Rib() = default;

std::optional<PrefixId> Rib::find_hashed(const Prefix& prefix, std::uint64_t hash) const {
  const std::size_t place = index_->search(hash, [&](PrefixId id) { return (*this)[id].prefix() == prefix; });
  return index_->slots[place] != 0 ? std::optional(index_->id_at(place)) : std::nullopt;
}

std::optional<PrefixId> Rib::find(const Prefix& prefix) const { return find_hashed(prefix, hash_(prefix)); }

// In the order of the entries, which spares a cache miss for each.
void Rib::grow_index() {
  const std::size_t size = 2 * index_->slots.size();
  index_ = std::make_unique<Index>(size);
  std::array<std::uint64_t, kLookahead> hashes{};
  for (PrefixId first = 0; first < id_limit_; first += kLookahead) {
    const PrefixId count = std::min<PrefixId>(kLookahead, id_limit_ - first);
    for (PrefixId step = 0; step < count; ++step) {
      hashes.at(step) = hash_((*this)[first + step].prefix());
      index_->prefetch(hashes.at(step));
    }
    for (PrefixId step = 0; step < count; ++step) {
      if ((*this)[first + step].indexed_) index_->insert(hashes.at(step), first + step);
    }
  }
}

PrefixId Rib::find_or_add(const Prefix& prefix) {
  const std::uint64_t hash = hash_(prefix);
  if (const auto found = find_hashed(prefix, hash)) return *found;
  if (id_limit_ >= index_->slots.size() / 4 * 3) grow_index();
  PrefixId id = id_limit_;
  if (free_.empty()) {
    if (id_limit_++ % kBlockSize == 0) blocks_.push_back(std::make_unique<std::array<Entry, kBlockSize>>());
  } else {
    id = free_.front();
    free_.pop_front();
  }
  (*this)[id].set_prefix(prefix);
  (*this)[id].indexed_ = true;
  index_->insert(hash, id);
  return id;
}

// Each pass fetches what the next one reads: the slots, the entries, and the paths.
void Rib::prefetch(std::span<const Prefix> prefixes) const {
  std::array<std::uint64_t, kLookahead> hashes{};
  std::array<const Entry*, kLookahead> entries{};
  for (std::size_t first = 0; first < prefixes.size(); first += kLookahead) {
    const std::size_t count = std::min(kLookahead, prefixes.size() - first);
    for (std::size_t step = 0; step < count; ++step) {
      hashes.at(step) = hash_(prefixes[first + step]);
      index_->prefetch(hashes.at(step));
    }
    std::size_t found = 0;
    for (const std::uint64_t hash : std::span(hashes).first(count)) {
      const std::size_t place = index_->search(hash, [](PrefixId) { return true; });
      if (index_->slots[place] == 0) continue;
      entries.at(found) = &(*this)[index_->id_at(place)];
      __builtin_prefetch(entries.at(found++));
    }
    for (const Entry* entry : std::span(entries).first(found)) __builtin_prefetch(entry->paths().data());
  }
}

// Later slots move up, so that no search ends early at the gap.
void Rib::erase(PrefixId id) {
  if (id >= id_limit_ || !(*this)[id].indexed_) return;
  Index& index = *index_;
  std::size_t gap = index.search(hash_((*this)[id].prefix()), [&](PrefixId other) { return other == id; });
  for (std::size_t next = (gap + 1) & index.mask; index.slots[next] != 0; next = (next + 1) & index.mask) {
    const std::uint64_t home = hash_((*this)[index.id_at(next)].prefix());
    if (((next - home) & index.mask) >= ((next - gap) & index.mask))
      index.slots[std::exchange(gap, next)] = index.slots[next];
  }
  index.slots[gap] = 0;
  (*this)[id].indexed_ = false;
  free_.push_back(id);
}

}  // namespace pathseal::bgp
