#include <iostream>
#include <pathseal/bgp/policy.hpp>
#include <pathseal/bgpsec/signing.hpp>
#include <pathseal/rtr/export_file.hpp>

int main() {
  using namespace pathseal;  // NOLINT(google-build-using-namespace)
  const rtr::VrpTable vrps(
      rtr::parse_export_file("ASN,IP Prefix,Max Length\nAS64500,192.0.2.0/24,24\n", "text")
          .at(0)
          .records.vrps);
  std::cout << to_string(vrps.validate(bgp::Prefix::from_string("192.0.2.0/24"), 64501)) << ' '
            << bgp::PathExpression("_64500$").matches(bgp::AsPathBuilder().add(64500).path()) << ' '
            << bgpsec::SigningKey::generate().ski().size() << '\n';
}
