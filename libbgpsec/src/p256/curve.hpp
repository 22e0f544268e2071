// Tables of multiples, and the sum u1 * G + u2 * Q, in Jacobian coordinates with a point in each lane.
//
// The addition formula fails for equal or opposite points, and then yields Z = 0. Every later step
// multiplies Z, so the failure shows at the end, and that signature is left to OpenSSL.
#pragma once

#include "p256/field.hpp"

namespace pathseal::bgpsec::p256 {

template <typename Lanes>
class Curve {
 public:
  static void build_tables(Shape shape, std::span<const TableJob> jobs) {
    // Enough points to share one inversion among, and few enough to stay in the cache.
    const std::size_t jobs_per_round = kCount * (1 + 256 / shape.entries());
    std::vector<Point> points;
    for (std::size_t first = 0; first < jobs.size(); first += jobs_per_round) {
      const auto round = jobs.subspan(first, std::min(jobs_per_round, jobs.size() - first));
      points.clear();
      for (std::size_t group = 0; group < round.size(); group += kCount)
        append_multiples(shape, round.subspan(group), points);
      store_affine(shape, points, round);
    }
  }

  static void solve(Shape key_shape, const Entry* generator_table, std::span<Equation> equations) {
    for (std::size_t first = 0; first < equations.size(); first += kCount) {
      solve_group(key_shape, generator_table,
                  equations.subspan(first, std::min(kCount, equations.size() - first)));
    }
  }

 private:
  static constexpr std::size_t kCount = Lanes::kCount;
  using Limb = typename Lanes::Limb;
  using Field = Element<Lanes>;

  struct Point {
    Field x;
    Field y;
    Field z;
  };

  /// The table entry that each lane adds next.
  struct Step {
    std::array<const Entry*, kCount> entries;
    /// All ones where it is subtracted.
    std::array<std::int64_t, kCount> negate;
    unsigned doublings_before;
  };
  static constexpr std::size_t kMaxSteps = kColdShape.windows() + kGeneratorShape.windows();

  static Field one() { return Field{Field::everywhere({1})}.to_montgomery(); }

  // For a = -3.
  static void double_point(Point& point) {
    const Field zz = point.z.squared();
    const Field yy = point.y.squared();
    const auto sum = point.x + zz;
    const Field slope = Field::of(point.x - zz) * Field::of((sum << 1) + sum);
    const Field xyy = point.x * yy;
    const Field y4 = yy.squared();
    point.z = Field::of(point.y << 1) * point.z;
    point.x = Field::of(slope.squared() - (xyy << 3));
    point.y = Field::of(slope * Field::of((xyy << 2) - point.x) - (y4 << 3));
  }

  static void add_affine(Point& point, const Field& x, const Field& y) {
    const Field zz = point.z.squared();
    const Field zy = point.z * y;
    const Field run = Field::of(x * zz - point.x);
    const Field rise = Field::of(zy * zz - point.y);
    const Field run2 = run.squared();
    const Field rise2 = rise.squared();
    point.z = point.z * run;
    const Field run3 = run2 * run;
    const Field scaled_x = point.x * run2;
    const Field scaled_y = point.y * run3;
    point.x = Field::of(rise2 - run3 - (scaled_x << 1));
    point.y = Field::of(rise * Field::of(scaled_x - point.x) - scaled_y);
  }

  // Meloni's addition of two points with the same Z. It leaves `step` with the Z of the sum.
  static void add_same_z(Point& sum, Point& step) {
    const Field run = Field::of(step.x - sum.x);
    const Field rise = Field::of(step.y - sum.y);
    const Field run2 = run.squared();
    const Field scaled_x = sum.x * run2;
    step.x = step.x * run2;
    step.y = step.y * Field::of(step.x - scaled_x);
    sum.z = step.z = sum.z * run;
    sum.x = Field::of(rise.squared() - step.x - scaled_x);
    sum.y = Field::of(rise * Field::of(step.x - sum.x) - step.y);
  }

  // Spare lanes repeat the last job.
  static void append_multiples(Shape shape, std::span<const TableJob> jobs, std::vector<Point>& points) {
    std::array<const Number*, kCount> xs{};
    std::array<const Number*, kCount> ys{};
    for (std::size_t lane = 0; lane < kCount; ++lane) {
      xs[lane] = &jobs[std::min(lane, jobs.size() - 1)].x;
      ys[lane] = &jobs[std::min(lane, jobs.size() - 1)].y;
    }
    Point base{Field::from_numbers(xs).to_montgomery(), Field::from_numbers(ys).to_montgomery(), one()};
    for (unsigned row = 0; row < shape.rows(); ++row) {
      for (unsigned i = 0; row != 0 && i < shape.bits * shape.stride; ++i) double_point(base);
      Point twice = base;
      double_point(twice);
      const Field ratio = Field::of(base.y << 1);
      const Field ratio2 = ratio.squared();
      Point multiple{base.x * ratio2, base.y * ratio2 * ratio, twice.z};
      points.push_back(multiple);
      for (std::size_t i = 1; i < shape.row_size(); ++i) {
        add_same_z(multiple, twice);
        points.push_back(multiple);
      }
    }
  }

  // Montgomery's trick: one inversion, of the product of all.
  static void store_affine(Shape shape, const std::vector<Point>& points, std::span<const TableJob> jobs) {
    std::vector<Field> before(points.size());
    Field product = one();
    for (std::size_t i = 0; i < points.size(); ++i) {
      before[i] = product;
      product = product * points[i].z;
    }
    Field inverse = product.inverse();
    for (std::size_t i = points.size(); i-- > 0;) {
      const Field scale = inverse * before[i];
      inverse = inverse * points[i].z;
      const Field scale2 = scale.squared();
      std::array<Limb, 8> words{};
      pack((points[i].x * scale2).canonical(), words.data());
      pack((points[i].y * scale2 * scale).canonical(), &words[4]);
      const std::size_t first = i / shape.entries() * kCount;
      for (std::size_t word = 0; word < words.size(); ++word) {
        const auto parts = Lanes::scatter(words[word]);
        for (std::size_t lane = 0; lane < kCount && first + lane < jobs.size(); ++lane) {
          jobs[first + lane].table[i % shape.entries()].words[word] = parts[lane];
        }
      }
    }
  }

  // The 48 bits of the top limb go into the spare bits of the other four.
  static void pack(const Field& value, Limb* words) {
    for (int i = 0; i < 4; ++i) words[i] = value.limbs[i] | (value.limbs[4] >> (12 * i)) << 52;
  }

  [[gnu::always_inline]] static Field unpack(const Limb* words) {
    const Limb top = (words[0] >> 52 & 0xfff) | (words[1] >> 40 & 0xfff000) | (words[2] >> 28 & 0xfff000000) |
                     (words[3] >> 16 & 0xfff000000000);
    return {{{words[0] & kLimbMask, words[1] & kLimbMask, words[2] & kLimbMask, words[3] & kLimbMask, top}}};
  }

  [[gnu::always_inline]] static void load(const Step& step, Field& x, Field& y) {
    std::array<Limb, 8> words;  // filled at once
    Lanes::load_entries(step.entries, words);
    x = unpack(words.data());
    y = unpack(&words[4]);
    const Limb negate = Lanes::gather(step.negate);
#pragma GCC unroll 5
    for (std::size_t i = 0; i < 5; ++i) y.limbs[i] = (y.limbs[i] ^ negate) - negate + (negate & kPrime[i]);
    y.carry();
  }

  // `generator_table` is null for the keys' part of the sum.
  static Step* plan(Shape shape, const Entry* generator_table, std::span<const Equation> group, Step* step) {
    const auto half = static_cast<unsigned>(shape.row_size());
    for (unsigned offset = shape.stride; offset-- > 0;) {
      for (unsigned index = offset, row = 0; index < shape.windows(); index += shape.stride, ++row, ++step) {
        step->doublings_before = row == 0 && offset + 1 < shape.stride ? shape.bits : 0;
        for (std::size_t lane = 0; lane < kCount; ++lane) {
          const Equation& equation = group[std::min(lane, group.size() - 1)];
          const unsigned bits =
              (generator_table != nullptr ? equation.u1 : equation.u2).window(index, shape.bits);
          const std::int64_t negate = static_cast<std::int64_t>(bits >> (shape.bits - 1)) - 1;
          const Entry* table = generator_table != nullptr ? generator_table : equation.key_table;
          step->entries[lane] =
              table + std::size_t{row} * half + ((bits ^ static_cast<unsigned>(negate)) & (half - 1));
          step->negate[lane] = negate;
        }
      }
    }
    return step;
  }

  static void solve_group(Shape key_shape, const Entry* generator_table, std::span<Equation> group) {
    constexpr std::ptrdiff_t kLookAhead = 2;
    std::array<Step, kMaxSteps> steps;  // `plan` fills what is used
    const Step* end =
        plan(kGeneratorShape, generator_table, group, plan(key_shape, nullptr, group, steps.data()));
    Point sum{{}, {}, one()};
    load(steps[0], sum.x, sum.y);
    for (const Step* step = &steps[1]; step != end; ++step) {
      if (end - step > kLookAhead) {
        for (const Entry* entry : step[kLookAhead].entries) __builtin_prefetch(entry);
      }
      for (unsigned i = 0; i < step->doublings_before; ++i) double_point(sum);
      Field x{};
      Field y{};
      load(*step, x, y);
      add_affine(sum, x, y);
    }

    // r = X / Z^2, without the inversion. As r is plain, its product leaves Montgomery form too.
    std::array<const Number*, kCount> claimed{};
    for (std::size_t lane = 0; lane < kCount; ++lane)
      claimed[lane] = &group[std::min(lane, group.size() - 1)].r;
    const auto differs =
        Field::of(Field::from_numbers(claimed) * sum.z.squared() - sum.x.from_montgomery()).nonzero();
    const auto finite = sum.z.nonzero();
    for (std::size_t lane = 0; lane < group.size(); ++lane) {
      group[lane].answer = differs[lane] == 0 ? Answer::valid : Answer::invalid;
      if (finite[lane] == 0) group[lane].answer = Answer::unsure;
    }
  }
};

}  // namespace pathseal::bgpsec::p256
