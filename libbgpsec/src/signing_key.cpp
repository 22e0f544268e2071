// Making, reading and writing private keys.
#include <fcntl.h>
#include <fmt/core.h>
#include <openssl/core_names.h>
#include <openssl/decoder.h>
#include <openssl/err.h>
#include <openssl/pem.h>
#include <openssl/x509v3.h>
#include <sys/stat.h>
#include <unistd.h>

#include <system_error>

#include "key_material.hpp"
#include "support/file_access.hpp"

namespace pathseal::bgpsec {
namespace {

using Bio = Owned<BIO, BIO_free>;

constexpr off_t kMaxKeyFileSize = 65536;

[[noreturn]] void fail(const std::filesystem::path& file, std::string_view problem) {
  ERR_clear_error();
  throw std::runtime_error(fmt::format("key file {}: {}", file.string(), problem));
}

Bio adopt_file(const std::filesystem::path& file, int descriptor) {
  if (descriptor < 0) fail(file, std::generic_category().message(errno));
  Bio bio(BIO_new_fd(descriptor, BIO_CLOSE));
  require(bio != nullptr, "to open a file");
  return bio;
}

int descriptor_of(const Bio& bio) { return static_cast<int>(BIO_get_fd(bio.get(), nullptr)); }

// `openssl ecparam -genkey` writes the curve's parameters before the key, which the PEM reader skips.
Key decode_private_key(bgp::Bytes content) {
  const auto no_password = [](char*, int, int, void*) { return -1; };
  const Bio text(BIO_new_mem_buf(content.data(), static_cast<int>(content.size())));
  Key key(PEM_read_bio_PrivateKey(text.get(), nullptr, no_password, nullptr));
  const std::uint8_t* der = content.data();
  if (!key) key.reset(d2i_AutoPrivateKey(nullptr, &der, static_cast<long>(content.size())));
  ERR_clear_error();
  return key;
}

void add_name(X509_NAME* name, int field, const std::string& value) {
  require(X509_NAME_add_entry_by_NID(name, field, V_ASN1_PRINTABLESTRING, bgp::as_bytes(value).data(),
                                     static_cast<int>(value.size()), -1, 0) == 1,
          "to name the router");
}

}  // namespace

std::shared_ptr<const SigningKey::Material> SigningKey::Material::from(Key key) {
  std::array<char, 32> curve{};
  if (EVP_PKEY_get_group_name(key.get(), curve.data(), curve.size(), nullptr) != 1 ||
      std::string_view(curve.data()) != SN_X9_62_prime256v1) {
    return nullptr;
  }
  EVP_PKEY_set_utf8_string_param(key.get(), OSSL_PKEY_PARAM_EC_POINT_CONVERSION_FORMAT, "uncompressed");
  EVP_PKEY_set_utf8_string_param(key.get(), OSSL_PKEY_PARAM_EC_ENCODING, OSSL_PKEY_EC_ENCODING_GROUP);
  const KeyContext context(EVP_PKEY_CTX_new_from_pkey(nullptr, key.get(), nullptr));
  const int size = i2d_PUBKEY(key.get(), nullptr);
  if (size <= 0 || !context || EVP_PKEY_check(context.get()) != 1) return nullptr;
  bgp::Buffer der(static_cast<std::size_t>(size));
  std::uint8_t* end = der.data();
  i2d_PUBKEY(key.get(), &end);
  const auto public_key = PublicKey::from_der(der);
  if (!public_key) return nullptr;
  return std::make_shared<const Material>(Material{std::move(key), *public_key, public_key->ski()});
}

SigningKey SigningKey::generate() {
  Key key(EVP_PKEY_Q_keygen(nullptr, nullptr, "EC", "P-256"));
  auto material = key ? Material::from(std::move(key)) : nullptr;
  require(material != nullptr, "to generate a key");
  return SigningKey(std::move(material));
}

SigningKey SigningKey::load(const std::filesystem::path& file) {
  const Bio input = adopt_file(file, support::open_file(file, support::Opening::read));
  struct stat status{};
  if (fstat(descriptor_of(input), &status) != 0 || !S_ISREG(status.st_mode))
    fail(file, "it is not a regular file");
  if (status.st_size == 0 || status.st_size > kMaxKeyFileSize)
    fail(file, "it is empty, or too large to be a key");
  bgp::Buffer content(static_cast<std::size_t>(status.st_size));
  const bool whole =
      BIO_read(input.get(), content.data(), static_cast<int>(content.size())) == status.st_size;
  Key key = whole ? decode_private_key(content) : nullptr;
  OPENSSL_cleanse(content.data(), content.size());
  if (!key) fail(file, "it holds no unencrypted private key in PEM or DER");
  if ((status.st_mode & (S_IRWXG | S_IRWXO)) != 0) {
    fail(file,
         fmt::format("others can access it (mode {:04o}); run chmod 600 on it", status.st_mode & 07777U));
  }
  auto material = Material::from(std::move(key));
  if (!material) fail(file, "it is not an ECDSA P-256 key");
  return SigningKey(std::move(material));
}

void SigningKey::save(const std::filesystem::path& file) const {
  const Bio output =
      adopt_file(file, ::open(file.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, S_IRUSR | S_IWUSR));
  if (PEM_write_bio_PrivateKey(output.get(), material_->key.get(), nullptr, nullptr, 0, nullptr, nullptr) !=
          1 ||
      fsync(descriptor_of(output)) != 0) {
    const std::string cause = std::generic_category().message(errno);
    ::unlink(file.c_str());
    fail(file, cause);
  }
}

SigningKey SigningKey::parse(bgp::Bytes content) {
  Key key = content.empty() || std::ssize(content) > kMaxKeyFileSize ? nullptr : decode_private_key(content);
  if (!key) throw std::runtime_error("it holds no unencrypted private key in PEM or DER");
  auto material = Material::from(std::move(key));
  if (!material) throw std::runtime_error("it is not an ECDSA P-256 key");
  return SigningKey(std::move(material));
}

std::string SigningKey::to_pem() const {
  const Bio output(BIO_new(BIO_s_secmem()));
  require(output && PEM_write_bio_PrivateKey(output.get(), material_->key.get(), nullptr, nullptr, 0, nullptr,
                                             nullptr) == 1,
          "to write the key");
  std::string pem(BIO_ctrl_pending(output.get()), '\0');
  BIO_read(output.get(), pem.data(), static_cast<int>(pem.size()));
  return pem;
}

const PublicKey& SigningKey::public_key() const { return material_->public_key; }

const bgp::Ski& SigningKey::ski() const { return material_->ski; }

std::string SigningKey::certificate_request(bgp::Asn asn, std::uint32_t router_id) const {
  const Owned<X509_REQ, X509_REQ_free> request(X509_REQ_new());
  require(request != nullptr, "to make a request");
  // RFC 8209 section 3.1.1
  add_name(X509_REQ_get_subject_name(request.get()), NID_commonName, fmt::format("ROUTER-{:08X}", asn));
  add_name(X509_REQ_get_subject_name(request.get()), NID_serialNumber, fmt::format("{:08X}", router_id));

  const Owned<X509_EXTENSION, X509_EXTENSION_free> usage(
      X509V3_EXT_conf_nid(nullptr, nullptr, NID_ext_key_usage, "1.3.6.1.5.5.7.3.30"));  // id-kp-bgpsec-router
  STACK_OF(X509_EXTENSION)* extensions = sk_X509_EXTENSION_new_null();
  const bool extended = usage && sk_X509_EXTENSION_push(extensions, usage.get()) > 0 &&
                        X509_REQ_add_extensions(request.get(), extensions) == 1;
  sk_X509_EXTENSION_free(extensions);

  const Bio text(BIO_new(BIO_s_mem()));
  EVP_PKEY* key = material_->key.get();
  require(extended && text && X509_REQ_set_pubkey(request.get(), key) == 1 &&
              X509_REQ_sign(request.get(), key, EVP_sha256()) > 0 &&
              PEM_write_bio_X509_REQ(text.get(), request.get()) == 1,
          "to sign the request");
  char* data = nullptr;
  const auto size = static_cast<std::size_t>(BIO_get_mem_data(text.get(), &data));
  return {data, size};
}

}  // namespace pathseal::bgpsec
