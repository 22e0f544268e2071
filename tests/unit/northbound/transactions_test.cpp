// Commits against a real state folder, and a daemon that refuses when the test says so.
#include "bgpd/northbound/commits/transactions.hpp"

#include <unistd.h>

#include <fstream>

#include "tests/unit/test.hpp"

namespace pathseal::test {
namespace {

struct CommitRig {
  CommitRig() {
    std::filesystem::create_directories(folder);
    std::ofstream(folder / "router.conf") << "bgp { as 1; router-id 10.0.0.1 }\n";
    restart();
  }
  CommitRig(const CommitRig&) = delete;
  CommitRig& operator=(const CommitRig&) = delete;
  ~CommitRig() {
    commits.reset();
    std::error_code ignored;
    std::filesystem::remove_all(folder, ignored);
  }

  void restart() {
    commits.reset();
    state.reset();
    state = std::make_unique<daemon::StateFolder>(folder / "state");
    commits = std::make_unique<daemon::Transactions>(*state, folder / "router.conf");
    running_as = commits->first_config()->asn;
    commits->begin([this](const auto& next, const auto& store) {
      if (refuses) throw std::runtime_error("the port is taken");
      store();
      running_as = next->asn;
    });
  }
  static daemon::Proposal setting_as(const char* asn) {
    return {.edits = {{daemon::Edit::Operation::set, {"bgp", "as", asn}, ""}}};
  }
  [[nodiscard]] std::uint64_t running_commit() const { return commits->status().commits.back().number; }

  std::filesystem::path folder =
      std::filesystem::temp_directory_path() / ("pathseal-commits-" + std::to_string(::getpid()));
  std::unique_ptr<daemon::StateFolder> state;
  std::unique_ptr<daemon::Transactions> commits;
  Asn running_as = 0;
  bool refuses = false;
};

TEST_CASE_METHOD(CommitRig, "a commit outlasts a restart, and an old one can be committed again") {
  CHECK(commits->commit(setting_as("2"), {"root"}).number == 2);
  CHECK(commits->commit(setting_as("2"), {"root"}).differences.empty());
  restart();
  CHECK((running_as == 2 && running_commit() == 2));
  commits->commit({.commit = 1}, {"root"});
  CHECK((running_as == 1 && running_commit() == 3));
}

TEST_CASE_METHOD(CommitRig, "a commit that fails leaves no trace") {
  daemon::Proposal proposal = setting_as("2");
  SECTION("a bad value") { CHECK_THROWS_WITH(commits->commit(setting_as("two"), {"root"}), Contains("two")); }
  SECTION("a base that no longer runs") {
    proposal.base = 7;
    CHECK_THROWS_AS(commits->commit(proposal, {"root"}), daemon::StaleBase);
  }
  SECTION("an unknown commit") {
    CHECK_THROWS_AS(commits->commit({.commit = 7}, {"root"}), daemon::NotFound);
  }
  SECTION("a refusal by the daemon") {
    refuses = true;
    CHECK_THROWS_WITH(commits->commit(proposal, {"root"}), "the port is taken");
  }
  CHECK((running_as == 1 && running_commit() == 1));
  restart();
  CHECK((running_as == 1 && running_commit() == 1));
}

TEST_CASE_METHOD(CommitRig, "a restart takes back all commits since the last confirmed one") {
  for (const char* asn : {"2", "3"}) commits->commit(setting_as(asn), {"root", "", Seconds(3600)});
  CHECK_THROWS_WITH(commits->reload({"root"}), Contains("waiting to be confirmed"));
  const bool confirmed = GENERATE(false, true);
  if (confirmed) CHECK(commits->confirm() == 3);
  restart();
  CHECK(running_as == (confirmed ? 3 : 1));
  CHECK_THROWS_WITH(commits->confirm(), Contains("no commit is waiting"));
}

}  // namespace
}  // namespace pathseal::test
