#include "bgpd/base/client/tls_context.hpp"

#include <openssl/err.h>
#include <openssl/pem.h>
#include <openssl/x509v3.h>

#include "bgpd/base/scoped_address.hpp"
#include "bgpd/base/system.hpp"
#include "support/files.hpp"

namespace pathseal::daemon {
namespace {

std::string take_error() {
  const unsigned long code = ERR_get_error();
  ERR_clear_error();
  if (ERR_SYSTEM_ERROR(code)) return error_text(ERR_GET_REASON(code));
  const char* reason = ERR_reason_error_string(code);
  return reason != nullptr ? reason : "unknown error";
}

void require(bool succeeded, const std::string& failure) {
  if (!succeeded) throw std::runtime_error(failure + ": " + take_error());
}

// OpenSSL would otherwise ask the terminal for the passphrase of an encrypted key.
int no_passphrase(char* /*buffer*/, int /*size*/, int /*writing*/, void* /*data*/) { return -1; }

// We read the files ourselves, since some open only through the helper.
std::unique_ptr<BIO, decltype(&BIO_free)> read_pem(const std::filesystem::path& file,
                                                   const std::string& failure) {
  std::string content;
  try {
    content = support::read_file(file, std::size_t{16} << 20U);
  } catch (const std::runtime_error& error) {
    throw std::runtime_error(failure + ": " + error.what());
  }
  std::unique_ptr<BIO, decltype(&BIO_free)> bio(BIO_new(BIO_s_mem()), BIO_free);
  require(bio && BIO_set_mem_eof_return(bio.get(), 0) == 1 &&
              BIO_write(bio.get(), content.data(), static_cast<int>(content.size())) >= 0,
          failure);
  return bio;
}

// `take` also gets how many came before, and says whether it has succeeded.
template <typename Take>
void for_each_certificate(const std::filesystem::path& file, Take take) {
  const std::string failure = "cannot read " + file.string();
  const auto free_all = [](STACK_OF(X509_INFO) * all) { sk_X509_INFO_pop_free(all, X509_INFO_free); };
  const std::unique_ptr<STACK_OF(X509_INFO), decltype(free_all)> items(
      PEM_X509_INFO_read_bio(read_pem(file, failure).get(), nullptr, no_passphrase, nullptr), free_all);
  require(items != nullptr, failure);
  int count = 0;
  for (int index = 0; index < sk_X509_INFO_num(items.get()); ++index) {
    if (X509* certificate = sk_X509_INFO_value(items.get(), index)->x509)
      require(take(certificate, count++), failure);
  }
  if (count == 0) throw std::runtime_error(failure + ": it holds no certificate in PEM");
}

void use_identity(SSL_CTX* context, const TlsConfig& config) {
  for_each_certificate(config.certificate, [&](X509* certificate, int before) {
    return before == 0 ? SSL_CTX_use_certificate(context, certificate) == 1
                       : SSL_CTX_ctrl(context, SSL_CTRL_CHAIN_CERT, 1, certificate) == 1;
  });
  const std::string failure = "cannot use " + config.private_key.string();
  const std::unique_ptr<EVP_PKEY, decltype(&EVP_PKEY_free)> key(
      PEM_read_bio_PrivateKey(read_pem(config.private_key, failure).get(), nullptr, no_passphrase, nullptr),
      EVP_PKEY_free);
  require(key && SSL_CTX_use_PrivateKey(context, key.get()) == 1 && SSL_CTX_check_private_key(context) == 1,
          failure);
}

}  // namespace

TlsContext make_tls_context(const TlsConfig& config) {
  ERR_clear_error();
  TlsContext context(SSL_CTX_new(TLS_client_method()), SSL_CTX_free);
  SSL_CTX* raw = context.get();
  require(raw != nullptr && SSL_CTX_set_min_proto_version(raw, TLS1_2_VERSION) == 1, "cannot set up TLS");
  SSL_CTX_set_verify(raw, SSL_VERIFY_PEER, nullptr);
  SSL_CTX_set_options(raw, SSL_OP_NO_RENEGOTIATION | SSL_OP_IGNORE_UNEXPECTED_EOF);
  if (config.ca_file.empty()) {
    require(SSL_CTX_set_default_verify_paths(raw) == 1, "cannot read the system's certificates");
  } else {
    for_each_certificate(config.ca_file, [&](X509* certificate, int) {
      return X509_STORE_add_cert(SSL_CTX_get_cert_store(raw), certificate) == 1;
    });
  }
  if (!config.certificate.empty()) use_identity(raw, config);
  return context;
}

void expect_server_name(SSL* session, std::string name) {
  // RFC 8210 section 9.2 rules out the common name.
  SSL_set_hostflags(session, X509_CHECK_FLAG_NEVER_CHECK_SUBJECT | X509_CHECK_FLAG_NO_PARTIAL_WILDCARDS);
  require(SSL_set1_host(session, name.c_str()) == 1, "cannot use the server name");
  if (!Address::parse(name))
    SSL_ctrl(session, SSL_CTRL_SET_TLSEXT_HOSTNAME, TLSEXT_NAMETYPE_host_name, name.data());
}

void check_credentials(const TlsConfig& config) { make_tls_context(config); }

}  // namespace pathseal::daemon
