// validator [ALGORITHM[:PARAMETER=VALUE]...]   checks those, or the whole registry
// validator --check CHECK ALGORITHM            runs one check, whatever the algorithm promises
// validator --broken                           shows that each check can fail

#include "tests/algorithms/validator.hpp"

#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <csignal>
#include <cstdio>
#include <cstring>

#include "runtime/library/engines.hpp"

// By default the sanitizer watches a process's remaining threads for a whole second at its exit.
// Its search for deadlocks cannot follow a read lock that BRAVO takes for another thread.
extern "C" const char* __tsan_default_options() {
  return "halt_on_error=1:atexit_sleep_ms=30:detect_deadlocks=0";
}

namespace validator {
namespace {

using rcl::Parameter;

constexpr unsigned kPatienceSeconds = 90;
constexpr unsigned kPatienceWithAHang = 1;
constexpr const char* kHang = "it made no progress";

int complaints = -1;  // a pipe to the parent

std::vector<Check> all_checks() {
  std::vector<Check> checks = safety_checks();
  for (const Check& check : reader_checks()) checks.push_back(check);
  for (const Check& check : promise_checks()) {
    // Only this one reaches code that the checks of safety do not.
    if (!kSanitized || check.promise == rcl::algorithms::kStaysOnNode) checks.push_back(check);
  }
  return checks;
}

/// Empty if the subject passes.
std::string complaint_of(const Check& check, const Subject& subject, unsigned patience) {
  int ends[2];
  const pid_t child = pipe(ends) == 0 ? fork() : -1;
  if (child < 0) return std::strerror(errno);
  if (child == 0) {
    complaints = ends[1];
    alarm(patience);
    check.run(subject);
    _exit(0);
  }
  close(ends[1]);
  int status = 0;
  waitpid(child, &status, 0);
  char text[256] = {};
  const bool complained = read(ends[0], text, sizeof(text) - 1) > 0;
  close(ends[0]);
  if (complained || status == 0) return text;
  if (!WIFSIGNALED(status)) return "it exited with " + std::to_string(WEXITSTATUS(status));
  return WTERMSIG(status) == SIGALRM ? kHang : strsignal(WTERMSIG(status));
}

std::vector<Subject> variants(const Check& check, const Subject& subject) {
  if ((subject.descriptor().promises & check.promise) != check.promise) return {};
  if (kSanitized || !check.for_every_wait || !subject.descriptor().takes(Parameter::kWait)) {
    return {subject};
  }
  return {subject.with(Parameter::kWait, 0), subject.with(Parameter::kWait, 1),
          subject.with(Parameter::kWait, 2)};
}

bool validate(const std::string& algorithm) {
  int passed = 0;
  int failed = 0;
  for (const Check& check : all_checks()) {
    for (const Subject& subject : variants(check, {rcl::parse_choice(algorithm)})) {
      const std::string complaint = complaint_of(check, subject, kPatienceSeconds);
      ++(complaint.empty() ? passed : failed);
      if (complaint.empty()) continue;
      std::printf("FAILED %s, %s: %s\n", rcl::format_choice(subject.choice).c_str(),
                  check.name.c_str(), complaint.c_str());
    }
  }
  std::printf("%s passed %d of %d checks\n", algorithm.c_str(), passed, passed + failed);
  return failed == 0;
}

bool catches_broken_locks(const Check& check) {
  bool tried = false;
  bool caught = true;
  for (const BrokenLock& lock : broken_locks()) {
    if (lock.check != check.name) continue;
    const std::string complaint = complaint_of(
        check, lock.subject, lock.complaint == kHang ? kPatienceWithAHang : kPatienceSeconds);
    std::printf("%s: %s\n", check.name.c_str(), complaint.c_str());
    tried = true;
    caught = caught && complaint.find(lock.complaint) != std::string::npos;
  }
  if (!tried || !caught) std::printf("FAILED %s caught nothing\n", check.name.c_str());
  return tried && caught;
}

bool passes(const std::string& check_name, const std::string& algorithm) {
  const std::vector<Check> checks = all_checks();
  const auto check = std::ranges::find(checks, check_name, &Check::name);
  const std::string complaint =
      check == checks.end()
          ? "there is no such check"
          : complaint_of(*check, {rcl::parse_choice(algorithm)}, kPatienceSeconds);
  std::printf("%s: %s\n", check_name.c_str(), complaint.empty() ? "passed" : complaint.c_str());
  return complaint.empty();
}

}  // namespace

void require(bool condition, const std::string& complaint) {
  if (!condition) _exit(write(complaints, complaint.data(), complaint.size()) > 0 ? 1 : 2);
}

Subject Subject::with(Parameter parameter, std::uint32_t value) const {
  Subject changed = *this;
  if (descriptor().takes(parameter) && !choice.parameters.has(parameter)) {
    changed.choice.parameters.set(parameter, value);
  }
  return changed;
}

TestedLock::TestedLock(const Subject& subject) : unlisted_(subject.unlisted != nullptr) {
  if (unlisted_) {
    native_handle()->state_ = rcl::library::make_in_place_engine(*subject.unlisted, {}).release();
    return;
  }
  const std::string choice = rcl::format_choice(subject.choice);
  require(rcl_lock_init_as(native_handle(), 0, nullptr, choice.c_str()) == 0, "it was refused");
  require(std::strcmp(stats().algorithm, rcl::name_of(subject.choice.algorithm)) == 0,
          "the environment chose another algorithm");
}

TestedLock::~TestedLock() {
  if (unlisted_) {
    delete static_cast<rcl::library::Engine*>(std::exchange(native_handle()->state_, nullptr));
  }
}

}  // namespace validator

int main(int argc, char** argv) {
  using namespace validator;
  std::setvbuf(stdout, nullptr, _IOLBF, 0);
  std::vector<std::string> names(argv + 1, argv + argc);
  if (names == std::vector<std::string>{"--broken"}) {
    const std::vector<Check> checks = all_checks();
    return std::ranges::count_if(checks, catches_broken_locks) == std::ssize(checks) ? 0 : 1;
  }
  if (names.size() == 3 && names[0] == "--check") return passes(names[1], names[2]) ? 0 : 1;
  if (names.empty()) {
    names.assign(rcl::kAlgorithmNames.begin(), rcl::kAlgorithmNames.end());
    names.emplace_back("mcscrn:grace_ticks=0");  // which takes other paths, as in the paper
    names.emplace_back("sanl:theta_l=0:idle_scans=2:busy_scans=3");  // with many short tenures
    names.emplace_back("auto:switching=always:window_ticks=20000");
  }
  return std::ranges::count_if(names, validate) == std::ssize(names) ? 0 : 1;
}
