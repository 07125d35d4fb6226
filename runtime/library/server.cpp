// The scanner's loop. Its fast path has no atomic read-modify-write and no fence: either would wait
// for the previous answer to reach its client, where plain stores let answers overlap.

#include "runtime/library/server.hpp"

#include "runtime/library/settings.hpp"

namespace rcl::library {
namespace {

/// An idle scanner spins, then yields, then sleeps.
constexpr Ticks kSpinTicks = 100'000;
constexpr Ticks kSharedSpinTicks = 5'000;
constexpr Ticks kYieldTicks = 300'000;
constexpr std::uint64_t kMeterPeriod = 64;  // sections
constexpr int kTurnaroundPauses = 3;
constexpr std::uint32_t kLookAhead = 8;  // slots

BusyGauge gauges[kMaxServers];

RemoteLock& lock_of(Request& request) { return *static_cast<RemoteLock*>(request.lock); }

[[gnu::cold]] std::optional<std::uint64_t> read_meter(Meter& meter) {
  if (!meter.tried && settings().wants_misses.load(std::memory_order_relaxed)) {
    meter.tried = true;
    meter.counter.open();
  }
  return meter.counter.read();
}

[[gnu::always_inline]] inline void send_result(Request& request, const Call& answer) {
  Call& call = call_of(request);
  if (answer.kind == Call::kByCopy) copy_words(call.bytes, answer.bytes);
  call.result = answer.result;
  call.kind = Call::kDone;
  request.answer();
}

}  // namespace

void Server::stand_in() {
  static std::atomic_flag told;
  if (!told.test_and_set()) notice("cannot start a server's thread, so sections run in place.");
  short_of_threads_ = true;
  store_load_fence();
  mailboxes.scan([&](std::uint32_t slot) {
    if (admit(slot)) reply(slot, Call::kGranted);
  });
  store_load_fence();
  mailboxes.scan([](std::uint32_t) {});  // wakes clients that parked during their answer
  mailboxes.mark_stopped();
  pool.announce();
}

/// A relieved thread answers before it clears `begun_`, so the state must be read again.
inline bool Server::is_new(std::uint32_t slot) {
  return !begun_[slot].load(std::memory_order_acquire) && !mailboxes[slot].answered();
}

inline bool Server::is_open_to(const RemoteLock& lock, std::uint32_t slot) const {
  return lock.word.load(std::memory_order_acquire) == address_of(this) &&
         (lock.heir == RemoteLock::kNoHeir || lock.heir == slot);
}

/// Takes the lock for the slot's request, if it can be served now.
[[gnu::always_inline]] inline bool Server::admit(std::uint32_t slot) {
  if (!is_new(slot)) return false;
  RemoteLock& lock = lock_of(mailboxes[slot]);
  if (pending_move_.lock == &lock) [[unlikely]] {
    lock.wanted_home = &server_at(std::exchange(pending_move_, {}).server);
  }
  if (!is_open_to(lock, slot) || lock.wanted_home.load(std::memory_order_relaxed) != this)
      [[unlikely]] {
    turn_away(slot);
    return false;
  }
  lock.word.store(address_of(this) | RemoteLock::kHeld, std::memory_order_relaxed);
  lock.heir = RemoteLock::kNoHeir;
  lock.last_slot = slot;
  answered_ = true;
  client_is_here_ = call_of(mailboxes[slot]).client_cpu == cpu;
  return true;
}

/// Sends the client to the lock's new home, or leaves it waiting.
[[gnu::noinline]] void Server::turn_away(std::uint32_t slot) {
  RemoteLock& lock = lock_of(mailboxes[slot]);
  if (lock.word.load(std::memory_order_acquire) == address_of(this)) send_away(lock);
  if ((lock.word.load(std::memory_order_acquire) & ~RemoteLock::kHeld) == address_of(this)) {
    lock.note_waiter(slot);
    holder_awaited_ = true;
    if (slot != kSharedSlot) return;
  }
  reply(slot, Call::kRefused);
}

/// Gives a free lock the home that it wants.
void Server::send_away(RemoteLock& lock) {
  Server* home = lock.wanted_home;
  if (home == this) return;
  moves_.add();
  lock.heir = RemoteLock::kNoHeir;
  lock.route->store(home);  // first, or this could overwrite the route of the move after
  lock.word.store(address_of(home), std::memory_order_release);
}

void Server::reply(std::uint32_t slot, Call::Kind answer) {
  Request& request = mailboxes[slot];
  answered_ = true;
  client_is_here_ = call_of(request).client_cpu == cpu;
  call_of(request).kind = answer;
  request.answer();
}

/// Returns whether this thread is still the scanner.
[[gnu::always_inline]] inline bool Server::run_section(Servicer& self, Meter& meter,
                                                       std::uint32_t slot) {
  Request& request = mailboxes[slot];
  RemoteLock& lock = lock_of(request);
  Call call = call_of(request);  // the client's polling would take the line away at every write
  prefetch_to_write(&request);   // for the answer, while the section runs
  if (!tally_.empty()) {         // several are pending, so more may follow
    __builtin_prefetch(&mailboxes[(slot + kLookAhead) % Mailboxes::kSlots]);
  } else if (rebalances_) {
    scan_began_ = ticks();
  }
  tally_.add(&lock);
  same_client_ = std::exchange(last_slot_, slot) == slot;
  lock.acquisitions.add();
  lock.delegated.add();
  sections_.add();
  begun_[slot].store(true, std::memory_order_relaxed);
  const auto before = sections_.get() % kMeterPeriod == 0 ? read_meter(meter) : std::nullopt;

  self.enter_section();
  call.result = call.section(call.kind == Call::kByCopy ? call.bytes : call.pointer);
  if (!self.leave_section()) [[unlikely]] {
    finish_detached(slot, lock, call);
    return false;
  }

  if (before) [[unlikely]] {
    MissTotals sample{};
    sample.add(before, read_meter(meter));
    misses_.add(sample.misses);
    measured_sections_.add(sample.sections);
  }
  begun_[slot].store(false, std::memory_order_relaxed);
  lock.release();
  send_result(request, call);
  return true;
}

[[gnu::noinline]] void Server::finish_detached(std::uint32_t slot, RemoteLock& lock,
                                               const Call& answer) {
  if (this_servicer == nullptr) {
    fatal(
        "a section called fork() on a server, and returned in the child, which has no caller to "
        "return to. The child must call exec or _exit.");
  }
  Server& home = lock.release();  // which may have changed during a condition wait
  send_result(mailboxes[slot], answer);
  begun_[slot].store(false, std::memory_order_release);
  rouse();
  mailboxes[slot].wake_if_parked();
  if (&home != this) home.rouse();
}

bool Server::take_nested(Servicer& self, RemoteLock& lock) {
  const bool taken = self.leave_section() && is_open_to(lock, RemoteLock::kNoHeir) &&
                     lock.wanted_home.load(std::memory_order_relaxed) == this;
  if (taken) {
    lock.word.store(address_of(this) | RemoteLock::kHeld, std::memory_order_relaxed);
    sections_.add();
  }
  self.enter_section();
  return taken;
}

inline void Server::close_scan() {
  if (tally_.empty()) return;
  ServerLoad load{};
  tally_.add_to(load, mailboxes.clients() - 1);  // the shared slot is no client
  scanned_sections_.add(load.sections);
  client_scans_.add(load.client_scans);
  extra_locks_.add(load.extra_locks);
  if (pool.detached() != 0) slow_sections_.add(load.sections);
  if (rebalances_) {
    const std::span all(gauges, servers().size());
    if (const auto move = rebalancer_.after_scan(tally_, scan_began_, ticks(), all, index)) {
      pending_move_ = *move;
    }
  }
  new (&tally_) ScanTally;
}

/// How long to spin when idle: not at all if the next step is up to another thread on this CPU.
Ticks Server::patience() const {
  if (client_is_here_ || crowded_) return 0;
  if (pool.active() == 0) return kSpinTicks;
  return holder_awaited_ ? 0 : kSharedSpinTicks;
}

/// False if the server has stopped, and the caller is no longer its scanner.
bool Server::sleep() {
  const bool woken = mailboxes.sleep(&kIdleLimit, [&](std::uint32_t slot) {
    if (!is_new(slot)) return false;
    const RemoteLock& lock = lock_of(mailboxes[slot]);
    return slot == kSharedSlot || is_open_to(lock, slot) ||
           (lock.word.load() & ~RemoteLock::kHeld) != address_of(this);
  });
  pool.announce();
  return woken;
}

void Server::run(Servicer& self, Meter& meter) {
  short_of_threads_ = false;
  pool.announce();
  store_load_fence();
  close_scan();  // of a relieved thread
  bool urgent = false;
  Ticks idle_since = 0;
  for (std::uint32_t idle_scans = 0;;) {
    bool scanning = true;
    answered_ = holder_awaited_ = false;
    mailboxes.scan([&](std::uint32_t slot) {
      if (!scanning || !admit(slot)) return;
      if (call_of(mailboxes[slot]).kind >= Call::kAcquire) [[unlikely]] {
        reply(slot, Call::kGranted);
      } else {
        scanning = run_section(self, meter, slot);
      }
    });
    if (!scanning) return;
    // A real-time scanner would starve the sections that it has left behind.
    if (urgent != (pool.realtime() && pool.active() == 0)) [[unlikely]] {
      urgent = !urgent;
      Pool::set_priority(0, urgent ? Pool::kScannerPriority : 0);
    }
    if (answered_) {
      close_scan();
      // A client that keeps coming back is about to write its line, and a look would take it away.
      for (int pauses = same_client_ ? kTurnaroundPauses : 0; pauses > 0; --pauses) relax_cpu();
      idle_scans = 0;
      idle_since = 0;
      continue;
    }
    relax_cpu();
    const Ticks spin = patience();
    if (++idle_scans % 64 != 0 && spin != 0) continue;  // the clock is slower than a scan
    const Ticks now = ticks();
    if (idle_since == 0) idle_since = now;
    const Ticks idle = elapsed(idle_since, now);
    if (idle < spin || (idle < kYieldTicks && !urgent && yielder_.yield())) continue;
    if (!sleep()) return;
    idle_since = 0;
  }
}

}  // namespace rcl::library
