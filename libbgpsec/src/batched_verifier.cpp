// Signatures share inversions, vector lanes and tables, but each is an equation of its own: nothing is
// combined at random, so there is no chance of a wrong verdict.
#include "batched_verifier.hpp"

#include "p256/scalar.hpp"
#include "p256/table_cache.hpp"

namespace pathseal::bgpsec {
namespace {

using namespace p256;  // NOLINT(google-build-using-namespace)

constexpr Number kGeneratorX{0xf4a13945d898c296, 0x77037d812deb33a0, 0xf8bce6e563a440f2, 0x6b17d1f2e12c4247};
constexpr Number kGeneratorY{0xcbb6406837bf51f5, 0x2bce33576b315ece, 0x8ee7eb4a7c0f9e16, 0x4fe342e2fe1a7f9b};
// It bounds the memory that one call needs besides the cache.
constexpr std::size_t kMaxBatch = 4096;

TableJob job_for(const PublicKey& key, Entry* table) {
  return {read_number(bgp::Bytes(key.point()).first(32)), read_number(bgp::Bytes(key.point()).last(32)),
          table};
}

class BatchedVerifier final : public Verifier {
 public:
  BatchedVerifier(const Kernel& kernel, std::size_t table_memory) : kernel_(&kernel), cache_(table_memory) {}

  void verify(std::span<SignatureCheck> checks) override {
    std::call_once(generator_built_, [this] {
      generator_.resize(kGeneratorShape.entries());
      kernel_->build_tables(kGeneratorShape,
                            std::array{TableJob{kGeneratorX, kGeneratorY, generator_.data()}});
    });
    for (std::size_t first = 0; first < checks.size(); first += kMaxBatch) {
      verify_batch(checks.subspan(first, std::min(kMaxBatch, checks.size() - first)));
    }
  }

  [[nodiscard]] std::string_view name() const override { return kernel_->name; }
  [[nodiscard]] std::size_t table_memory() const override { return cache_.memory_used(); }

 private:
  struct Parsed {
    std::size_t check;
    Number r;
  };

  // Returns the well-formed ones, with those of one key together, and each one's s in `divisors`.
  std::vector<Parsed> parse(std::span<SignatureCheck> checks, std::vector<Number>& divisors) {
    std::vector<std::pair<const PublicKey*, std::size_t>> order;
    order.reserve(checks.size());
    for (std::size_t i = 0; i < checks.size(); ++i) order.emplace_back(checks[i].key, i);
    std::ranges::sort(order, {}, &decltype(order)::value_type::first);
    std::vector<Parsed> parsed;
    parsed.reserve(checks.size());
    divisors.reserve(checks.size());
    for (const auto& [key, index] : order) {
      checks[index].valid = false;
      const auto signature = parse_signature(checks[index].signature);
      if (!signature) continue;
      // With r below p - n, which is under 2^128, an x of r + n would do as well.
      if (signature->r[2] == 0 && signature->r[3] == 0) {
        openssl_->verify(checks.subspan(index, 1));
        continue;
      }
      parsed.push_back({index, signature->r});
      divisors.push_back(signature->s);
    }
    return parsed;
  }

  void provide_tables(std::span<KeyUse> uses) {
    cache_.look_up(uses);
    std::vector<TableJob> jobs;
    for (std::size_t tier = 0; tier < kTiers.size(); ++tier) {
      jobs.clear();
      for (const KeyUse& use : uses) {
        if (use.is_new && use.table.tier == tier) jobs.push_back(job_for(*use.key, use.table.entries.get()));
      }
      kernel_->build_tables(kTiers.at(tier).shape, jobs);
    }
    cache_.keep(uses);
  }

  void verify_batch(std::span<SignatureCheck> checks) {
    std::vector<Number> divisors;
    const std::vector<Parsed> parsed = parse(checks, divisors);
    if (parsed.empty()) return;
    invert_all(divisors);

    std::vector<KeyUse> uses;
    for (const Parsed& item : parsed) {
      if (uses.empty() || uses.back().key != checks[item.check].key) uses.push_back({checks[item.check].key});
      ++uses.back().signatures;
    }
    provide_tables(uses);

    std::vector<Equation> equations;
    equations.reserve(parsed.size());
    for (std::size_t tier = 0; tier < kTiers.size(); ++tier) {
      const Shape shape = kTiers.at(tier).shape;
      equations.clear();
      for (std::size_t key = 0, next = 0; key < uses.size(); next += uses[key++].signatures) {
        if (uses[key].table.tier != tier) continue;
        for (std::size_t i = next; i < next + uses[key].signatures; ++i) {
          const auto& [check, r] = parsed[i];
          equations.push_back(
              {Digits::of(divide(read_number(checks[check].digest), divisors[i]), kGeneratorShape),
               Digits::of(divide(r, divisors[i]), shape), r, uses[key].table.entries.get(), check,
               Answer::unsure});
        }
      }
      kernel_->solve(shape, generator_.data(), equations);
      for (const Equation& equation : equations) {
        checks[equation.check].valid = equation.answer == Answer::valid;
        if (equation.answer == Answer::unsure) openssl_->verify(checks.subspan(equation.check, 1));
      }
    }
  }

  const Kernel* kernel_;
  TableCache cache_;
  std::once_flag generator_built_;
  std::vector<Entry> generator_;
  std::unique_ptr<Verifier> openssl_ = make_openssl_verifier();
};

}  // namespace

std::unique_ptr<Verifier> make_verifier_on(const Kernel& kernel, std::size_t table_memory) {
  return std::make_unique<BatchedVerifier>(kernel, table_memory);
}

std::unique_ptr<Verifier> make_batched_verifier(const BatchOptions& options) {
  const Kernel* kernel = options.use_ifma ? ifma_kernel() : nullptr;
  if (kernel == nullptr && options.use_avx2) kernel = avx2_kernel();
  return make_verifier_on(kernel != nullptr ? *kernel : portable_kernel(), options.table_memory);
}

}  // namespace pathseal::bgpsec
