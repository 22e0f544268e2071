#include "pathseal/bgp/rib.hpp"

#include <boost/unordered/unordered_flat_set.hpp>
#include <stdexcept>

namespace pathseal::bgp {

static_assert(sizeof(Path) == 24 && sizeof(Entry) <= 48, "these sizes decide the memory of a full table");

Entry::~Entry() {
  if (capacity_ != 0) delete[] many_;
}

void Entry::move_to(std::size_t capacity) {
  const std::span<Path> old = paths();
  const std::unique_ptr<Path[]> old_memory(capacity_ == 0 ? nullptr : many_);  // NOLINT(*-c-arrays)
  if (capacity == 0) {
    std::construct_at(&single_, old[0]);
  } else {
    Path* memory = new Path[capacity];
    std::ranges::copy(old, memory);
    many_ = memory;
  }
  capacity_ = static_cast<std::uint16_t>(capacity);
}

Path& Entry::add() {
  if (size_ == kMaxPaths) throw std::length_error("too many paths for one prefix");
  if (size_ != 0 && size_ >= capacity_) move_to(std::min(std::size_t{2} * size_, kMaxPaths));
  ++size_;
  const std::span<Path> all = paths();
  std::size_t gap = 0;
  while (gap + 1 < all.size() && all[gap].local_id == gap + 1) ++gap;
  std::shift_right(all.begin() + static_cast<std::ptrdiff_t>(gap), all.end(), 1);
  all[gap] = Path();
  all[gap].local_id = static_cast<std::uint16_t>(gap + 1);
  return all[gap];
}

void Entry::remove(const Path& path) {
  const std::span<Path> all = paths();
  std::shift_left(all.begin() + (&path - all.data()), all.end(), 1);
  --size_;
  if (size_ == 1 && capacity_ != 0) move_to(0);
}

// A slot repeats its prefix's hash, so that growing the table does not visit the entries.
struct Rib::Index {
  struct Slot {
    PrefixId id;
    std::uint32_t hash;
  };
  struct Probe {
    const Prefix* prefix;
    std::uint32_t hash;
  };
  struct Hash {
    using is_transparent = void;
    std::size_t operator()(const auto& key) const { return key.hash; }
  };
  struct Equal {
    using is_transparent = void;
    const Rib* rib;

    bool operator()(const Slot& left, const Slot& right) const { return left.id == right.id; }
    bool operator()(const Probe& probe, const Slot& slot) const {
      return probe.hash == slot.hash && *probe.prefix == (*rib)[slot.id].prefix();
    }
  };

  explicit Index(const Rib* rib) : slots(0, Hash{}, Equal{rib}) {}

  boost::unordered_flat_set<Slot, Hash, Equal> slots;
};

Rib::Rib(KeyedHash hash) : hash_(hash), index_(std::make_unique<Index>(this)) {}

Rib::~Rib() = default;

std::optional<PrefixId> Rib::find(const Prefix& prefix) const {
  const auto found = index_->slots.find(Index::Probe{&prefix, static_cast<std::uint32_t>(hash_(prefix))});
  if (found == index_->slots.end()) return std::nullopt;
  return found->id;
}

PrefixId Rib::find_or_add(const Prefix& prefix) {
  const auto hash = static_cast<std::uint32_t>(hash_(prefix));
  if (const auto found = index_->slots.find(Index::Probe{&prefix, hash}); found != index_->slots.end()) {
    return found->id;
  }
  PrefixId id = id_limit_;
  if (free_.empty()) {
    if (id_limit_++ % kBlockSize == 0) blocks_.push_back(std::make_unique<std::array<Entry, kBlockSize>>());
  } else {
    id = free_.front();
    free_.pop_front();
  }
  (*this)[id].prefix_ = prefix;
  index_->slots.insert({id, hash});
  return id;
}

void Rib::erase(PrefixId id) {
  if (index_->slots.erase(Index::Slot{id, static_cast<std::uint32_t>(hash_((*this)[id].prefix()))}) != 0) {
    free_.push_back(id);
  }
}

}  // namespace pathseal::bgp
