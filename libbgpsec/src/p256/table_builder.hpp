// Builds the combs of keys, and of the generator.
//
// Which multiples are added here depends on the shape alone, and the group has prime order. So if no two of
// them are equal or opposite for one key, as the tests show, none are for any key.
#pragma once

#include "p256/points.hpp"

namespace pathseal::bgpsec::p256 {

template <typename Lanes>
class TableBuilder {
 public:
  static void build(Shape shape, std::span<const TableJob> jobs) {
    const std::size_t teeth = std::size_t{shape.teeth} * shape.combs;
    const std::size_t jobs_per_round = kCount * (1 + kPointsPerRound / teeth);
    const std::size_t combs_per_round = kCount * (1 + kPointsPerRound / shape.comb_size());
    for (std::size_t first = 0; first < jobs.size(); first += jobs_per_round) {
      const auto round = jobs.subspan(first, std::min(jobs_per_round, jobs.size() - first));
      const std::vector<Entry> powers = powers_for_teeth(shape, round);
      std::vector<Comb> combs(round.size() * shape.combs);
      for (std::size_t i = 0; i < combs.size(); ++i)
        combs[i] = {&powers[i * shape.teeth],
                    round[i / shape.combs].table + i % shape.combs * shape.comb_size()};
      for (std::size_t next = 0; next < combs.size(); next += combs_per_round)
        fill(shape, std::span(combs).subspan(next, std::min(combs_per_round, combs.size() - next)));
    }
  }

 private:
  static constexpr std::size_t kCount = Lanes::kCount;
  // Enough to share an inversion among, and few enough to stay in the cache.
  static constexpr std::size_t kPointsPerRound = 1000;
  using Field = Element<Lanes>;
  using Limb = typename Lanes::Limb;

  struct Comb {
    const Entry* teeth;
    Entry* entries;
  };

  // Spare lanes repeat the last item.
  static std::size_t item_in(std::size_t group, std::size_t lane, std::size_t items) {
    return std::min(group * kCount + lane, items - 1);
  }

  // For each job and each of its teeth k, the point times 2^(k * spacing).
  static std::vector<Entry> powers_for_teeth(Shape shape, std::span<const TableJob> jobs) {
    const std::size_t teeth = std::size_t{shape.teeth} * shape.combs;
    const std::size_t count = (jobs.size() + kCount - 1) / kCount * teeth;
    const auto points = uninitialized<Affine<Lanes>>(count);
    const auto zs = uninitialized<Factor<Lanes>>(count);
    for (std::size_t group = 0; group * teeth < count; ++group) {
      std::array<const Number*, kCount> xs{};
      std::array<const Number*, kCount> ys{};
      for (std::size_t lane = 0; lane < kCount; ++lane) {
        xs[lane] = &jobs[item_in(group, lane, jobs.size())].x;
        ys[lane] = &jobs[item_in(group, lane, jobs.size())].y;
      }
      Jacobian<Lanes> power{Field::from_numbers(xs).to_montgomery(), Field::from_numbers(ys).to_montgomery(),
                            Field::one()};
      for (std::size_t tooth = 0; tooth < teeth; ++tooth) {
        for (unsigned i = 0; tooth != 0 && i < shape.spacing; ++i) power.double_in_place();
        points[group * teeth + tooth] = {power.x, power.y};
        zs[group * teeth + tooth] = power.z;
      }
    }

    const auto scales = uninitialized<Field>(count);
    require_distinct(invert_together<Lanes>(count, zs.get(), scales.get()));
    std::vector<Entry> powers(jobs.size() * teeth);
    for (std::size_t i = 0; i < count; ++i) {
      std::array<Entry*, kCount> places{};
      for (std::size_t lane = 0; lane < kCount; ++lane)
        places[lane] = &powers[item_in(i / teeth, lane, jobs.size()) * teeth + i % teeth];
      const Field scale2 = scales[i].squared();
      Affine<Lanes>{points[i].x * scale2, points[i].y * scale2 * scales[i]}.store(places);
    }
    return powers;
  }

  static void load_tooth(std::span<const Comb> combs, std::size_t group, unsigned tooth, bool negative,
                         Affine<Lanes>& point) {
    std::array<const Entry*, kCount> entries{};
    for (std::size_t lane = 0; lane < kCount; ++lane)
      entries[lane] = combs[item_in(group, lane, combs.size())].teeth + tooth;
    point.load(entries, Limb{} - (negative ? 1 : 0));
  }

  // It starts from the top tooth. Each further one doubles the entries: once it is subtracted, once added.
  static void fill(Shape shape, std::span<const Comb> combs) {
    const std::size_t groups = (combs.size() + kCount - 1) / kCount;
    const std::size_t size = shape.comb_size();
    const auto points = uninitialized<Affine<Lanes>>(groups * size);
    const auto terms = uninitialized<Affine<Lanes>>(groups * 2);
    AffineSums<Lanes> sums(groups * size);
    for (std::size_t group = 0; group < groups; ++group)
      load_tooth(combs, group, shape.teeth - 1, false, points[group * size]);
    for (unsigned tooth = 0; tooth + 1 < shape.teeth; ++tooth) {
      const std::size_t done = std::size_t{1} << tooth;
      for (std::size_t group = 0; group < groups; ++group) {
        load_tooth(combs, group, tooth, true, terms[2 * group]);
        load_tooth(combs, group, tooth, false, terms[2 * group + 1]);
        for (std::size_t i = group * size; i < group * size + done; ++i) {
          points[i + done] = points[i];
          sums.add(points[i], terms[2 * group]);
          sums.add(points[i + done], terms[2 * group + 1]);
        }
      }
      require_distinct(sums.finish());
    }
    for (std::size_t i = 0; i < groups * size; ++i) {
      std::array<Entry*, kCount> places{};
      for (std::size_t lane = 0; lane < kCount; ++lane)
        places[lane] = combs[item_in(i / size, lane, combs.size())].entries + i % size;
      points[i].store(places);
    }
  }

  static void require_distinct(bool were_distinct) {
    if (!were_distinct) throw std::logic_error("a table of this shape adds equal points");
  }
};

}  // namespace pathseal::bgpsec::p256
