#pragma once

// The fields of glibc's mutex. What we keep in the unused ones is in in_target/lock_bits.hpp.

#include <pthread.h>

#include <atomic>
#include <climits>
#include <cstdint>

namespace rcl {

/// Why a mutex must stay glibc's, and must not be written to by us. Profiles and statistics
/// call this its `restriction`.
enum class Exemption : std::uint8_t {
  kNone,
  kRobust,
  kPriorityInheriting,
  kPriorityProtected,
  kProcessShared,
};

inline constexpr const char* kExemptionNames[] = {"", "robust", "priority-inheriting",
                                                  "priority-protected", "process-shared"};

/// Bits of glibc's `__kind`. Its static initialisers have made them part of the ABI.
namespace mutex_kind {
inline constexpr int kType = 3;
inline constexpr int kRobust = 16;
inline constexpr int kPriorityInheriting = 32;
inline constexpr int kPriorityProtected = 64;
inline constexpr int kProcessShared = 128;
inline constexpr int kElided = 256;
inline constexpr int kNeverElided = 512;
inline constexpr int kElision = kElided | kNeverElided;
inline constexpr int kDestroyed = -1;
}  // namespace mutex_kind

inline int kind_of(const pthread_mutex_t* mutex) {
  return __atomic_load_n(&mutex->__data.__kind, __ATOMIC_RELAXED);
}

inline bool is_ordinary(const pthread_mutex_t* mutex) {
  return (kind_of(mutex) & ~(mutex_kind::kType | mutex_kind::kElision)) == 0;
}

inline Exemption exemption_of(const pthread_mutex_t* mutex) {
  const int kind = kind_of(mutex);
  if ((kind & mutex_kind::kRobust) != 0) return Exemption::kRobust;
  if ((kind & mutex_kind::kPriorityInheriting) != 0) return Exemption::kPriorityInheriting;
  if ((kind & mutex_kind::kPriorityProtected) != 0) return Exemption::kPriorityProtected;
  if ((kind & mutex_kind::kProcessShared) != 0) return Exemption::kProcessShared;
  return Exemption::kNone;
}

/// For an ordinary mutex: 0 free, 1 held, 2 held and its unlock will call the kernel.
inline int futex_of(const pthread_mutex_t* mutex) {
  return __atomic_load_n(&mutex->__data.__lock, __ATOMIC_RELAXED);
}

inline std::atomic<std::uint32_t>& futex_word(pthread_mutex_t* mutex) {
  return *reinterpret_cast<std::atomic<std::uint32_t>*>(&mutex->__data.__lock);
}

inline int owner_of(const pthread_mutex_t* mutex) {
  return __atomic_load_n(&mutex->__data.__owner, __ATOMIC_RELAXED);
}

/// How often its holder has locked a recursive mutex. It stays 0 for any other.
inline unsigned recursion_depth(const pthread_mutex_t* mutex) { return mutex->__data.__count; }

/// For a robust mutex: its owner died, and the next one did not make it consistent.
inline bool is_beyond_recovery(const pthread_mutex_t* mutex) {
  return owner_of(mutex) == INT_MAX - 1;
}

using LockWord = std::atomic<std::uint64_t>;

inline LockWord& word_at(void* unused_bytes) { return *static_cast<LockWord*>(unused_bytes); }

// The two links of the robust list, which an ordinary mutex is never on.
inline LockWord& tag_word(pthread_mutex_t* mutex) { return word_at(&mutex->__data.__list.__next); }
inline LockWord& spare_word(pthread_mutex_t* mutex) {
  return word_at(&mutex->__data.__list.__prev);
}

// glibc uses this field only with lock elision switched on, and then only as a hint.
inline std::uint16_t spare_bits(const pthread_mutex_t* mutex) {
  return static_cast<std::uint16_t>(__atomic_load_n(&mutex->__data.__elision, __ATOMIC_RELAXED));
}
inline void set_spare_bits(pthread_mutex_t* mutex, std::uint16_t bits) {
  __atomic_store_n(&mutex->__data.__elision, static_cast<short>(bits), __ATOMIC_RELAXED);
}

/// spare_bits() together with the field before it, which only an adaptive mutex uses.
inline std::atomic<std::uint32_t>& spare_half_word(pthread_mutex_t* mutex) {
  void* const address = &mutex->__data.__spins;
  return *static_cast<std::atomic<std::uint32_t>*>(address);
}

}  // namespace rcl
