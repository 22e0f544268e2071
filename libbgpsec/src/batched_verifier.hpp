#pragma once

#include "p256/kernel.hpp"
#include "pathseal/bgpsec/verifier.hpp"

namespace pathseal::bgpsec {

/// The kernel must outlive the verifier.
std::unique_ptr<Verifier> make_verifier_on(const p256::Kernel& kernel, std::size_t table_memory);

}  // namespace pathseal::bgpsec
