#include "pathseal/bgpsec/certificate.hpp"

#include <fmt/core.h>
#include <openssl/err.h>
#include <openssl/pem.h>
#include <openssl/x509v3.h>

#include <ctime>

#include "openssl.hpp"
#include "support/text.hpp"

namespace pathseal::bgpsec {
namespace {

using Certificate = Owned<X509, X509_free>;

constexpr std::string_view kPemBegin = "-----BEGIN CERTIFICATE-----";
constexpr std::size_t kMaxCertificateFileSize = std::size_t{16} << 20U;
// Each AS number makes a key of its own.
constexpr std::size_t kMaxCertifiedAsns = 256;

[[noreturn]] void refuse(const std::string& cause) {
  ERR_clear_error();
  throw std::runtime_error(cause);
}

// A SEQUENCE with a length of two octets, which no text begins with.
bool starts_as_der(bgp::Bytes content) { return bgp::as_text(content).starts_with("\x30\x82"); }

// Empty for what is not text.
std::string text_of(bgp::Bytes content) {
  try {
    return support::normalize_text(std::string(bgp::as_text(content)));
  } catch (const support::TextError&) {
    return {};
  }
}

// OpenSSL skips a block that is indented, as in a mail or an RFC, or that begins in the middle of a line.
std::string tidy_pem(std::string_view text) {
  std::string tidy;
  while (!text.empty()) {
    const std::string_view line = support::take_line(text);
    std::string trimmed(support::trim(line.substr(0, line.find('\n'))));
    if (const auto at = trimmed.find(kPemBegin, 1); at != std::string::npos) trimmed.insert(at, "\n");
    if (!trimmed.empty()) tidy += trimmed + '\n';
  }
  return tidy;
}

std::vector<Certificate> decode_certificates(bgp::Bytes content) {
  if (content.size() > kMaxCertificateFileSize) refuse("it is too large for a file of certificates");
  std::vector<Certificate> all;
  if (starts_as_der(content)) {
    const std::uint8_t* cursor = content.data();
    all.emplace_back(d2i_X509(nullptr, &cursor, static_cast<long>(content.size())));
    const std::string_view rest = bgp::as_text(content).substr(cursor - content.data());
    if (!all[0] || rest.find_first_not_of("\r\n") != std::string_view::npos)
      refuse("it is not one whole X.509 certificate in DER");
    return all;
  }
  const std::string text = tidy_pem(text_of(content));
  const Owned<BIO, BIO_free> input(BIO_new_mem_buf(text.data(), static_cast<int>(text.size())));
  const auto no_password = [](char*, int, int, void*) { return -1; };
  for (std::size_t at = text.find(kPemBegin); at != std::string::npos; at = text.find(kPemBegin, at + 1)) {
    if (!all.emplace_back(PEM_read_bio_X509(input.get(), nullptr, no_password, nullptr)))
      refuse(fmt::format("certificate {} is damaged or cut short", all.size()));
  }
  return all;
}

template <typename Extension, auto Free>
Owned<Extension, Free> extension_of(const X509* certificate, int nid) {
  return Owned<Extension, Free>(
      static_cast<Extension*>(X509_get_ext_d2i(certificate, nid, nullptr, nullptr)));
}

// RFC 8209 section 3.1.3.2
bool is_for_routers(const X509* certificate) {
  const auto usages =
      extension_of<EXTENDED_KEY_USAGE, EXTENDED_KEY_USAGE_free>(certificate, NID_ext_key_usage);
  for (int i = 0; i < sk_ASN1_OBJECT_num(usages.get()); ++i) {
    if (OBJ_obj2nid(sk_ASN1_OBJECT_value(usages.get(), i)) == NID_id_kp_bgpsec_router) return true;
  }
  return false;
}

bgp::Asn read_asn(const ASN1_INTEGER* number) {
  std::uint64_t value = 0;
  if (ASN1_INTEGER_get_uint64(&value, number) != 1 || value == 0 || value > UINT32_MAX)
    refuse("it names an AS number that cannot have a key");
  return static_cast<bgp::Asn>(value);
}

// RFC 8209 section 3.1.3.5
std::vector<bgp::Asn> read_asns(const X509* certificate) {
  const auto resources =
      extension_of<ASIdentifiers, ASIdentifiers_free>(certificate, NID_sbgp_autonomousSysNum);
  std::vector<bgp::Asn> asns;
  const bool has_list =
      resources && resources->asnum != nullptr && resources->asnum->type == ASIdentifierChoice_asIdsOrRanges;
  const ASIdOrRanges* items = has_list ? resources->asnum->u.asIdsOrRanges : nullptr;
  for (int i = 0; i < sk_ASIdOrRange_num(items); ++i) {
    const ASIdOrRange* item = sk_ASIdOrRange_value(items, i);
    const bool is_range = item->type == ASIdOrRange_range;
    const std::uint64_t last = read_asn(is_range ? item->u.range->max : item->u.id);
    for (std::uint64_t asn = read_asn(is_range ? item->u.range->min : item->u.id); asn <= last; ++asn) {
      if (asns.size() == kMaxCertifiedAsns)
        refuse(fmt::format("it names more than {} AS numbers", kMaxCertifiedAsns));
      asns.push_back(static_cast<bgp::Asn>(asn));
    }
  }
  if (asns.empty()) refuse("it names no AS number (RFC 8209 section 3.1.3.5)");
  return asns;
}

PublicKey read_public_key(const X509* certificate) {
  const X509_PUBKEY* info = X509_get_X509_PUBKEY(certificate);
  bgp::Buffer der(static_cast<std::size_t>(std::max(0, i2d_X509_PUBKEY(info, nullptr))));
  std::uint8_t* end = der.data();
  if (!der.empty()) i2d_X509_PUBKEY(info, &end);
  const auto key = PublicKey::from_der(der);
  if (!key) refuse("its key is not an uncompressed ECDSA P-256 key");
  return *key;
}

RouterCertificate read_router_certificate(const X509* certificate) {
  if (!is_for_routers(certificate))
    refuse("it lacks the extended key usage BGPsec Router (RFC 8209 section 3.1.3.2)");
  const PublicKey key = read_public_key(certificate);
  bgp::Ski ski = key.ski();
  if (const auto named =
          extension_of<ASN1_OCTET_STRING, ASN1_OCTET_STRING_free>(certificate, NID_subject_key_identifier)) {
    // RFC 8205 section 6.2: the leftmost 20 octets, or padded with zeros.
    ski = {};
    std::copy_n(ASN1_STRING_get0_data(named.get()),
                std::min(ski.size(), static_cast<std::size_t>(ASN1_STRING_length(named.get()))), ski.begin());
  }
  std::tm end{};
  if (ASN1_TIME_to_tm(X509_get0_notAfter(certificate), &end) != 1)
    refuse("the end of its validity cannot be read");
  return {key, ski, read_asns(certificate), timegm(&end)};
}

}  // namespace

bool looks_like_certificates(bgp::Bytes content) {
  return starts_as_der(content) ||
         (content.size() <= kMaxCertificateFileSize && text_of(content).find(kPemBegin) != std::string::npos);
}

std::vector<RouterCertificate> parse_router_certificates(bgp::Bytes content) {
  const std::vector<Certificate> all = decode_certificates(content);
  std::vector<RouterCertificate> found;
  for (std::size_t i = 0; i < all.size(); ++i) {
    // One that `openssl req -x509` has signed for a lab calls itself a CA too.
    if (X509_check_ca(all[i].get()) != 0 && !is_for_routers(all[i].get()) && all.size() > 1) continue;
    try {
      found.push_back(read_router_certificate(all[i].get()));
    } catch (const std::runtime_error& error) {
      refuse(fmt::format("certificate {}: {}", i + 1, error.what()));
    }
  }
  if (found.empty()) refuse("it holds no router certificate");
  ERR_clear_error();
  return found;
}

}  // namespace pathseal::bgpsec
