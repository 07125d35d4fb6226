#pragma once

// A lock's tag is kept inside the lock, in bytes that glibc leaves alone. Finding it costs no
// look-up, nothing is left behind when a lock is freed, and whatever makes a new lock at an old
// address clears it.

#include <pthread.h>

#include <atomic>
#include <cstdint>

#include "in_target/system/clock.hpp"
#include "in_target/system/kernel.hpp"

namespace rcl {

using LockWord = std::atomic<std::uint64_t>;

/// Differs between program images, so that a tag left in a file by another run is not believed.
[[gnu::visibility("hidden")]] inline std::uint32_t tag_salt;

inline void choose_tag_salt() { tag_salt = static_cast<std::uint32_t>(scramble(ticks()) >> 32); }

/// From the top: the site's index, the instance's, and a check of the lock's address, which
/// exposes a tag that was copied along with its lock.
class Tag {
 public:
  static constexpr unsigned kSiteBits = 18;
  static constexpr unsigned kInstanceBits = 16;
  /// The instance of a lock that nobody has taken yet.
  static constexpr std::uint32_t kUnused = 0;

  explicit Tag(std::uint64_t bits) : bits_(bits) {}
  Tag(const void* lock, std::uint32_t site, std::uint32_t instance)
      : bits_((std::uint64_t{site} << kInstanceBits | instance) << kCheckBits | check(lock)) {}

  bool belongs_to(const void* lock) const { return (bits_ & kCheckMask) == check(lock); }
  std::uint32_t site() const { return static_cast<std::uint32_t>(bits_ >> (64 - kSiteBits)); }
  std::uint32_t instance() const { return static_cast<std::uint16_t>(bits_ >> kCheckBits); }
  std::uint64_t bits() const { return bits_; }

 private:
  static constexpr unsigned kCheckBits = 64 - kSiteBits - kInstanceBits;
  static constexpr std::uint64_t kCheckMask = (std::uint64_t{1} << kCheckBits) - 1;
  static std::uint64_t check(const void* lock) {
    return (address_of(lock) >> 2 ^ tag_salt) & kCheckMask;
  }

  std::uint64_t bits_;
};

/// Why a mutex must stay glibc's, and must not be written to by us.
enum class Restriction : std::uint8_t {
  kNone,
  kRobust,
  kPriorityInheriting,
  kPriorityProtected,
  kProcessShared,
};

inline constexpr const char* kRestrictionNames[] = {"", "robust", "priority-inheriting",
                                                    "priority-protected", "process-shared"};

/// Bits of glibc's `__kind`. Its static initialisers have made them part of the ABI.
namespace mutex_kind {
inline constexpr int kType = 3;
inline constexpr int kRobust = 16;
inline constexpr int kPriorityInheriting = 32;
inline constexpr int kPriorityProtected = 64;
inline constexpr int kProcessShared = 128;
inline constexpr int kElision = 256 | 512;
inline constexpr int kDestroyed = -1;
}  // namespace mutex_kind

inline int kind_of(const pthread_mutex_t* mutex) {
  return __atomic_load_n(&mutex->__data.__kind, __ATOMIC_RELAXED);
}

inline bool is_ordinary(const pthread_mutex_t* mutex) {
  return (kind_of(mutex) & ~(mutex_kind::kType | mutex_kind::kElision)) == 0;
}

inline Restriction restriction_of(const pthread_mutex_t* mutex) {
  const int kind = kind_of(mutex);
  if ((kind & mutex_kind::kRobust) != 0) return Restriction::kRobust;
  if ((kind & mutex_kind::kPriorityInheriting) != 0) return Restriction::kPriorityInheriting;
  if ((kind & mutex_kind::kPriorityProtected) != 0) return Restriction::kPriorityProtected;
  if ((kind & mutex_kind::kProcessShared) != 0) return Restriction::kProcessShared;
  return Restriction::kNone;
}

/// For an ordinary mutex: 0 free, 1 held, 2 held and its unlock will call the kernel.
inline int futex_of(const pthread_mutex_t* mutex) {
  return __atomic_load_n(&mutex->__data.__lock, __ATOMIC_RELAXED);
}

inline int owner_of(const pthread_mutex_t* mutex) {
  return __atomic_load_n(&mutex->__data.__owner, __ATOMIC_RELAXED);
}

inline LockWord& word_at(void* unused_bytes) { return *static_cast<LockWord*>(unused_bytes); }

// The two links of the robust list, which an ordinary mutex is never on.
inline LockWord& tag_word(pthread_mutex_t* mutex) { return word_at(&mutex->__data.__list.__next); }
inline LockWord& spare_word(pthread_mutex_t* mutex) {
  return word_at(&mutex->__data.__list.__prev);
}

}  // namespace rcl
