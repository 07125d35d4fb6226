#pragma once

// What clients and servers share: the contents of a request, and the state of a lock.

#include <cstring>

#include "runtime/library/engine.hpp"
#include "runtime/server/mailboxes.hpp"

namespace rcl::library {

class Server;

/// The payload of a request. The server changes it into the answer.
struct Call {
  enum Kind : std::uint32_t {
    kByAddress,  // run the section on `pointer`
    kByCopy,     // run it on `bytes`, and send them back
    kAcquire,    // just take the lock for me
    kTry,        // likewise, but answer at once
    // Answers:
    kDone,
    kGranted,  // the client holds the lock, and runs its section itself
    kRefused,  // the lock has moved, or was held when tried
  };

  union {
    alignas(16) unsigned char bytes[RCL_INLINE_BYTES];
    void* pointer;
  };
  union {
    rcl_section_t section;
    void* result;
  };
  Kind kind;
  std::uint32_t client_cpu;
};
static_assert(sizeof(Call) == Request::kPayloadBytes);

/// Copies RCL_INLINE_BYTES. A wider load would have to wait for the narrower stores just before it.
[[gnu::always_inline]] inline void copy_words(void* to, const void* from) {
#pragma GCC unroll 4
  for (std::size_t at = 0; at < RCL_INLINE_BYTES; at += sizeof(std::uint64_t)) {
    std::uint64_t word = 0;
    std::memcpy(&word, static_cast<const char*>(from) + at, sizeof(word));
    asm("" : "+r"(word));  // or the compiler joins them again
    std::memcpy(static_cast<char*>(to) + at, &word, sizeof(word));
  }
}

inline Call& call_of(Request& request) { return *reinterpret_cast<Call*>(request.payload); }

/// A lock as its server sees it. Only the scanner of its home takes it or gives it another home,
/// and only while it is free; only its holder frees it. So plain stores are enough.
struct alignas(kCacheLine) RemoteLock {
  static constexpr std::uintptr_t kHeld = 1;
  static constexpr std::uint32_t kNoHeir = Mailboxes::kNoSlot;

  /// The address of its home, plus kHeld. The release store that frees or moves the lock publishes
  /// the last section, and the fields below, to the acquire load of the next scanner to look.
  std::atomic<std::uintptr_t> word;
  std::atomic<Server*> wanted_home;  // written by anyone
  std::atomic<Server*>* route;       // where clients look, on a line that the server leaves alone

  // A scan always starts at the first slot. So that low slots cannot keep a lock among themselves
  // with sections that block, it is promised to the waiter that follows the last holder.
  std::uint32_t last_slot = 0;
  std::uint32_t heir = kNoHeir;

  Counter acquisitions;  // by the holder
  Counter delegated;

  /// Returns its home. The lock may be destroyed at once.
  Server& release() {
    const std::uintptr_t home = word.load(std::memory_order_relaxed) & ~kHeld;
    word.store(home, std::memory_order_release);
    return *reinterpret_cast<Server*>(home);
  }

  void note_waiter(std::uint32_t slot) {
    const auto turn = [this](std::uint32_t of) { return (of - last_slot - 1) % Mailboxes::kSlots; };
    if (heir == kNoHeir || turn(slot) < turn(heir)) heir = slot;
  }
};

}  // namespace rcl::library
