#pragma once

// One validator for every algorithm. Each check runs in a process of its own.

#include <rcl/rcl.hpp>
#include <string>
#include <vector>

#include "runtime/plan/choice.hpp"

namespace validator {

#ifdef __SANITIZE_THREAD__
inline constexpr bool kSanitized = true;
#else
inline constexpr bool kSanitized = false;
#endif

/// An algorithm of the registry, or an in-place one that is not in it.
struct Subject {
  rcl::AlgorithmChoice choice;
  const rcl::algorithms::Descriptor* unlisted = nullptr;

  const rcl::algorithms::Descriptor& descriptor() const {
    return unlisted != nullptr ? *unlisted : rcl::describe(choice.algorithm);
  }
  /// With this value, if it takes the parameter and has been given no other.
  Subject with(rcl::Parameter parameter, std::uint32_t value) const;
};

class TestedLock : public rcl::Lock {
 public:
  explicit TestedLock(const Subject& subject);
  ~TestedLock();

 private:
  bool unlisted_;
};

struct Check {
  std::string name;
  void (*run)(const Subject&);
  unsigned promise = 0;         // only for algorithms that make it
  bool for_every_wait = false;  // also with each other value of `wait`
};

std::vector<Check> safety_checks();
std::vector<Check> promise_checks();
std::vector<Check> reader_checks();

/// A lock that must fail a check, with a message that contains `complaint`.
struct BrokenLock {
  std::string check;
  Subject subject;
  std::string complaint;
};
std::vector<BrokenLock> broken_locks();

/// Ends the check with this message, unless `condition` holds.
void require(bool condition, const std::string& complaint);

}  // namespace validator
