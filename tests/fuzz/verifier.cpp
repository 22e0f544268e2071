// The input chooses the key and both factors of the sum, so that the fuzzer can steer the arithmetic.
#include "tests/fuzz/fuzz.hpp"
#include "tests/unit/libbgpsec/ecdsa_cases.hpp"

void pathseal::bgp::fuzz(Reader input) {
  using test::Big;
  static const auto verifiers = test::batched_verifiers();
  static const auto openssl = bgpsec::make_openssl_verifier();
  static const auto fixed_key = test::combine(7).value();
  const auto number = [&] {
    const std::uint8_t form = input.u8();
    const Big value(input.take(std::min<std::size_t>(form % 33, input.rest().size())));
    return form > 127 ? Big() - value : value;
  };

  test::EcdsaCases cases;
  while (!input.empty() && cases.size() < 9) {
    const std::uint8_t kind = input.u8();
    const Big first = number();
    if (kind % 4 == 0) {
      cases.add(fixed_key, first.digest(), to_buffer(input.take(input.u8() % 80)));
      continue;
    }
    const Big u1 = number();
    const Big u2 = number();
    cases.add_with_factors(first, kind % 4 == 1 ? u1 - u2 * first : u1, u2);
  }
  const std::vector<bool> expected = cases.verdicts(*openssl);
  for (const auto& verifier : verifiers) require(cases.verdicts(*verifier) == expected);
}
