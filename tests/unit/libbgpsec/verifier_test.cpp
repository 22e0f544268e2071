// The batched verifier gives the verdicts that OpenSSL gives.
#include <openssl/sha.h>

#include <fstream>
#include <set>
#include <thread>

#include "support/text.hpp"
#include "tests/unit/libbgpsec/ecdsa_cases.hpp"
#include "tests/unit/test.hpp"

namespace pathseal::test {
namespace {

using bgpsec::PublicKey;

// In the second pass, keys have their tables already. Returns how many signatures are valid.
std::size_t check_all(const EcdsaCases& cases, int passes = 2, std::size_t batch_size = SIZE_MAX) {
  static const auto verifiers = batched_verifiers();
  const std::vector<bool> expected = cases.verdicts(*bgpsec::make_openssl_verifier());
  for (const auto& verifier : verifiers) {
    for (int pass = 0; pass < passes; ++pass) {
      const std::vector<bool> verdicts = cases.verdicts(*verifier, batch_size);
      const auto first_difference =
          static_cast<std::size_t>(std::ranges::mismatch(verdicts, expected).in1 - verdicts.begin());
      CAPTURE(verifier->name(), pass);
      REQUIRE(first_difference == cases.size());
    }
  }
  return std::ranges::count(expected, true);
}

struct Signed {
  Signed(const Big& secret, Big hash, const Big& nonce)
      : digest(std::move(hash)),
        r(Big(Bytes(combine(nonce).value().point()).first(32)) + 0),
        s((digest + r * secret) / nonce) {}

  Big digest;
  Big r;
  Big s;
};

// About half are spoilt, each in one way.
EcdsaCases random_cases(Dice& dice, std::size_t count) {
  EcdsaCases cases;
  std::vector<std::pair<Big, const PublicKey*>> keys;
  for (std::size_t i = 0; i < 1 + count / 8; ++i) {
    const Big secret(dice.bytes(32));
    keys.emplace_back(secret, &cases.keep(combine(secret).value()));
  }
  while (cases.size() < count) {
    auto [secret, key] = keys[dice.below(1 + dice.below(keys.size()))];
    const Signed made(secret, Big(dice.bytes(32)), Big(dice.bytes(32)));
    bgpsec::Digest digest = made.digest.digest();
    Buffer der = der_sequence(made.r.der(), (dice.coin() ? made.s : Big() - made.s).der());
    switch (dice.below(10)) {
      case 0: digest.at(dice.below(32)) ^= static_cast<std::uint8_t>(1U << dice.below(8)); break;
      case 1: der[dice.below(der.size())] ^= static_cast<std::uint8_t>(1U << dice.below(8)); break;
      case 2: der[dice.below(6)] = static_cast<std::uint8_t>(dice.word()); break;
      case 3: der.resize(dice.below(der.size() + 3)); break;
      case 4: key = keys[dice.below(keys.size())].second; break;
      default: break;
    }
    cases.add(*key, digest, der);
  }
  return cases;
}

void check_random(std::uint32_t rounds, std::size_t count) {
  for (std::uint32_t seed = 0; seed < rounds; ++seed) {
    CAPTURE(seed);
    Dice dice(seed);
    const std::size_t valid = check_all(random_cases(dice, count), 1, 1 + dice.below(count));
    REQUIRE((valid > count / 3 && valid < count * 2 / 3));
  }
}

}  // namespace

TEST_CASE("the kernel is chosen by the CPU and the options") {
  std::ifstream file("/proc/cpuinfo");
  const std::string cpu(std::istreambuf_iterator<char>(file), {});
  const bool has_ifma = cpu.find("avx512ifma") != std::string::npos;
  if (!has_ifma) WARN("this CPU has no AVX-512 IFMA, so that kernel is tested on imitated instructions");
  const bool has_avx2 = cpu.find(" avx2") != std::string::npos;
  if (!has_avx2) WARN("this CPU has no AVX2, so that kernel is not tested");
  const std::string_view second = has_avx2 ? "avx2" : "portable";
  CHECK(bgpsec::make_batched_verifier()->name() == (has_ifma ? "ifma" : second));
  CHECK(bgpsec::make_batched_verifier({.use_ifma = false})->name() == second);
  CHECK(bgpsec::make_batched_verifier({.use_ifma = false, .use_avx2 = false})->name() == "portable");
}

TEST_CASE("NIST's signature verification vectors") {
  const auto data = outside_data();
  if (!data) return;
  const std::string text = support::normalize_text(read(*data / "ecdsa" / "SigVer-P256-SHA256.rsp"));
  EcdsaCases cases;
  std::vector<bool> expected;
  std::map<std::string_view, Buffer> fields;
  for (std::string_view rest = text; !rest.empty();) {
    const std::string_view line = support::trim(support::take_line(rest));
    const std::size_t equals = line.find(" = ");
    if (equals == std::string_view::npos) continue;
    if (!line.starts_with("Result")) {
      fields[line.substr(0, equals)] = hex(line.substr(equals + 3));
      continue;
    }
    PublicKey::Point point{};
    std::ranges::copy(fields["Qy"], std::ranges::copy(fields["Qx"], point.begin()).out);
    bgpsec::Digest digest{};
    SHA256(fields["Msg"].data(), fields["Msg"].size(), digest.data());
    cases.add(cases.keep(PublicKey::from_point(point).value()), Big(digest), Big(fields["R"]),
              Big(fields["S"]));
    expected.push_back(line[equals + 3] == 'P');
  }
  CHECK(expected.size() == 15);
  CHECK(cases.verdicts(*bgpsec::make_batched_verifier()) == expected);
  check_all(cases);
}

TEST_CASE("random and mutated signatures") { check_random(2, 2500); }
TEST_CASE("a million random and mutated signatures", "[.million]") { check_random(100, 10'000); }

TEST_CASE("batches of every small size") {
  Dice dice(5);
  const EcdsaCases cases = random_cases(dice, 40);
  for (std::size_t size = 1; size <= 17; ++size) CHECK(check_all(cases, 1, size) > 0);
  CHECK(check_all({}) == 0);
}

TEST_CASE("numbers at and beyond their limits") {
  EcdsaCases cases;
  const Big secret(hex("1234567890abcdef"));
  const PublicKey& key = cases.keep(combine(secret).value());
  const Big all_ones(Buffer(32, 0xff));
  for (const Big& digest : {Big(0), Big(1), Big::order(), Big(1).plus_order(), all_ones}) {
    const Signed made(secret, digest, all_ones);
    for (const Big& r : {made.r, made.r.plus_order(), Big(0), Big(1), Big::order(), Big() - 1}) {
      for (const Big& s :
           {made.s, Big() - made.s, made.s.plus_order(), Big(0), Big(1), Big::order(), Big() - 1})
        cases.add(key, digest, r, s);
    }
  }
  // For each digest: r, with s and with its negative.
  CHECK(check_all(cases) == 10);
}

TEST_CASE("only strict DER is a signature") {
  EcdsaCases cases;
  const PublicKey& key = cases.keep(combine(7).value());
  Dice dice(6);
  for (int round = 0; round < 8; ++round) {
    const Signed made(7, 9, Big(dice.bytes(32)));
    const std::string r = to_hex(Bytes(made.r.der()).subspan(2));
    const auto length = [](const std::string& digits) {
      return to_hex(Buffer{static_cast<std::uint8_t>(digits.size() / 2)});
    };
    const auto tagged = [&](const char* tag, const std::string& content) {
      return tag + length(content).append(content);
    };
    const std::string s = to_hex(made.s.der());
    const std::string body = tagged("02", r) + s;
    const std::string padded = "00" + r;
    for (const std::string& der :
         {tagged("30", body), tagged("3081", body), tagged("31", body), tagged("30", body) + "00",
          tagged("30", body + "0500"), "3080" + (body + "0000"), tagged("30", tagged("02", padded) + s),
          tagged("30", tagged("0281", r) + s), tagged("30", tagged("02", r.substr(2)) + s),
          tagged("30", "0200" + s), tagged("30", s), std::string("30"), std::string()}) {
      cases.add(key, Big(9).digest(), hex(der));
    }
  }
  CHECK(check_all(cases) == 8);
}

TEST_CASE("sums that meet a doubling or infinity") {
  Dice dice(7);
  EcdsaCases valid;
  EcdsaCases infinite;
  for (const Big& secret : {Big(1), Big(2), Big() - 1, Big(2047), Big(dice.bytes(32))}) {
    for (const Big& u2 : {Big(1), Big(2), Big(30), Big() - 1, Big() - 2, Big(dice.bytes(32))}) {
      infinite.add_with_factors(secret, Big() - u2 * secret, u2);
      valid.add_with_factors(secret, u2 * secret, u2);
      valid.add_with_factors(secret, 0, u2);
    }
    // The key's part equals, or cancels, the entry that the generator's first window adds.
    Buffer odd = dice.bytes(31);
    odd[29] = 0x08;
    odd[30] = 0x05;
    for (const Big& entry : {Big(5), Big() - 5}) valid.add_with_factors(secret, Big(odd), entry / secret);
  }
  CHECK(check_all(valid) == valid.size());
  CHECK(check_all(infinite) == 0);
}

TEST_CASE("a zero denominator in a batch touches no other verdict") {
  const bool opposite = GENERATE(false, true);
  Dice dice(9);
  EcdsaCases cases = random_cases(dice, 60);
  const std::size_t valid = check_all(cases, 1);
  // With both factors 1, all teeth have the same sign. These are then the first term of a new key, and the
  // terms of the generator. The first round adds the key's to one of the generator's, and so for one of these
  // keys it adds equal or opposite points.
  const Big of_key(hex("01000000010000000100000001"));
  Big of_generator = opposite ? Big() - 2047 : 2047;
  for (int comb = 0; comb < 23; ++comb, of_generator = of_generator * 2048)
    cases.add_with_factors(of_generator / of_key, 1, 1);
  CHECK(check_all(cases) == valid + 23);
}

TEST_CASE("a key's table grows with its use, and gives the same verdicts") {
  Dice dice(10);
  EcdsaCases cases;
  const Big secret(dice.bytes(32));
  const PublicKey& key = cases.keep(combine(secret).value());
  for (unsigned i = 0; i < 50; ++i) {
    const Signed made(secret, Big(dice.bytes(32)), Big(dice.bytes(32)));
    cases.add(key, made.digest + i % 2, made.r, made.s);
  }
  const std::vector<bool> expected = cases.verdicts(*bgpsec::make_openssl_verifier());
  REQUIRE(std::ranges::count(expected, true) == 25);
  const auto verifiers = batched_verifiers();
  for (const auto& verifier : std::span(verifiers).subspan(verifiers.size() / 2)) {
    std::set<std::size_t> kibibytes;
    for (int pass = 0; pass < 63; ++pass) {
      REQUIRE(cases.verdicts(*verifier) == expected);
      kibibytes.insert(verifier->table_memory() / 1024);
    }
    CHECK(kibibytes == std::set<std::size_t>{1, 16, 384});
  }
}

TEST_CASE("an x that is not below n, and one that only looks so") {
  EcdsaCases cases;
  std::size_t expected = 0;
  for (unsigned r = 1; r < 12; ++r) {
    for (const Big& x : {Big(r).plus_order(), Big(r)}) {
      // The key for which the sum is a point with this x.
      const Big digest = 77;
      const Big s = 1234;
      const auto key = combine((Big() - digest) / r, s / r, x);
      if (!key) continue;
      ++expected;
      cases.add(cases.keep(*key), digest, r, s);
      cases.add(cases.keep(*key), digest, Big(r).plus_order(), s);
    }
  }
  CHECK(expected > 5);
  CHECK(check_all(cases) == expected);
}

TEST_CASE("threads share the tables, which stay under their cap") {
  constexpr std::size_t kCap = 30'000;
  Dice dice(8);
  const EcdsaCases cases = random_cases(dice, 400);
  const auto verifier = bgpsec::make_batched_verifier({.table_memory = kCap});
  std::array<std::vector<bool>, 3> verdicts;
  {
    std::vector<std::jthread> threads;
    threads.reserve(verdicts.size());
    for (auto& result : verdicts) threads.emplace_back([&] { result = cases.verdicts(*verifier, 50); });
  }
  for (const auto& result : verdicts) CHECK(result == cases.verdicts(*bgpsec::make_openssl_verifier()));
  CHECK((verifier->table_memory() > kCap / 2 && verifier->table_memory() <= kCap));
}

TEST_CASE("the self-test passes sound verifiers, and gives OpenSSL for others") {
  struct Stubborn : bgpsec::Verifier {
    explicit Stubborn(bool answer) : verdict(answer) {}
    void verify(std::span<bgpsec::SignatureCheck> checks) override {
      for (auto& check : checks) check.valid = verdict;
    }
    [[nodiscard]] std::string_view name() const override { return "stubborn"; }
    bool verdict;
  };
  for (auto& verifier : batched_verifiers())
    CHECK(bgpsec::tested_or_openssl(std::move(verifier))->name() != "openssl");
  for (const bool answer : {true, false})
    CHECK(bgpsec::tested_or_openssl(std::make_unique<Stubborn>(answer))->name() == "openssl");
}

}  // namespace pathseal::test
