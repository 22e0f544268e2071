#include "pathseal/bgp/rib.hpp"

#include <boost/unordered/unordered_flat_set.hpp>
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

// A slot is only an ID, to save memory, so a hash has to be computed from its entry.
struct Rib::Index {
  struct Probe {
    const Prefix* prefix;
    std::uint64_t hash;
  };
  struct Hash {
    using is_transparent = void;
    using is_avalanching = void;
    const Rib* rib;
    std::size_t operator()(PrefixId id) const { return rib->hash_((*rib)[id].prefix()); }
    std::size_t operator()(const Probe& probe) const { return probe.hash; }
  };
  struct Equal {
    using is_transparent = void;
    const Rib* rib;
    bool operator()(PrefixId left, PrefixId right) const { return left == right; }
    bool operator()(const Probe& probe, PrefixId id) const { return *probe.prefix == (*rib)[id].prefix(); }
  };

  explicit Index(const Rib* rib) : slots(0, Hash{rib}, Equal{rib}) {}
  boost::unordered_flat_set<PrefixId, Hash, Equal> slots;
};

Rib::Rib(KeyedHash hash) : hash_(hash), index_(std::make_unique<Index>(this)) {}

Rib::~Rib() = default;

std::optional<PrefixId> Rib::find(const Prefix& prefix) const {
  const auto found = index_->slots.find(Index::Probe{&prefix, hash_(prefix)});
  if (found == index_->slots.end()) return std::nullopt;
  return *found;
}

// The set's own rehash would visit the entries in random order, and miss the cache for each.
void Rib::grow_index() {
  index_ = std::make_unique<Index>(this);
  index_->slots.reserve(size() + size() / 2 + 1);
  for (PrefixId id = 0; id < id_limit_; ++id) {
    if ((*this)[id].indexed_) index_->slots.insert(id);
  }
}

PrefixId Rib::find_or_add(const Prefix& prefix) {
  if (const auto found = find(prefix)) return *found;
  if (index_->slots.size() >= index_->slots.max_load()) grow_index();
  PrefixId id = id_limit_;
  if (free_.empty()) {
    if (id_limit_++ % kBlockSize == 0) blocks_.push_back(std::make_unique<std::array<Entry, kBlockSize>>());
  } else {
    id = free_.front();
    free_.pop_front();
  }
  (*this)[id].set_prefix(prefix);
  (*this)[id].indexed_ = true;
  index_->slots.insert(id);
  return id;
}

void Rib::erase(PrefixId id) {
  if (index_->slots.erase(id) == 0) return;
  (*this)[id].indexed_ = false;
  free_.push_back(id);
}

}  // namespace pathseal::bgp
