#pragma once

#include <optional>
#include <span>

#include "runtime/library/pool.hpp"
#include "runtime/library/protocol.hpp"
#include "runtime/server/load.hpp"
#include "runtime/server/miss_meter.hpp"
#include "runtime/server/rebalance.hpp"

namespace rcl::library {

/// A servicing thread's hardware counter, opened once somebody wants statistics.
struct Meter {
  MissMeter counter;
  bool tried = false;
};

class Server {
 public:
  /// For clients that have no slot of their own: one at a time, and only for Call::kTry.
  static constexpr std::uint32_t kSharedSlot = 0;

  explicit Server(std::uint32_t place);

  // For clients.

  /// The fast path's. It may miss a server that is falling asleep.
  void nudge() {
    if (mailboxes.rouse()) start();
  }
  /// Makes sure that a scan will see all that the caller has stored.
  void rouse();

  /// For a section on this server's scanner: takes `lock` if it is at home here, and free.
  bool take_nested(Servicer& self, RemoteLock& lock);

  rcl_server_stats_t stats() const;

  // For the pool.

  /// For whoever has roused a stopped server, or relieved its scanner.
  void start();
  /// When there is no thread to be had: hands the free locks to their clients, and stops.
  void stand_in();
  /// Scans until `self` is relieved or the server stops.
  void run(Servicer& self, Meter& meter);

  Mailboxes mailboxes{};
  alignas(kCacheLine) const std::uint32_t index;
  const int id;
  const std::uint32_t cpu;
  const cpu_set_t core;              // the CPUs that its clients keep off
  std::atomic<bool> has_cpu{false};  // a client has made way for it since reclaim_cpu()
  alignas(kCacheLine) WordLock shared_slot_lock;
  alignas(kCacheLine) Pool pool;

 private:
  bool is_new(std::uint32_t slot);
  bool is_open_to(const RemoteLock& lock, std::uint32_t slot) const;
  bool admit(std::uint32_t slot);
  void turn_away(std::uint32_t slot);
  void send_away(RemoteLock& lock);
  void reply(std::uint32_t slot, Call::Kind answer);
  bool run_section(Servicer& self, Meter& meter, std::uint32_t slot);
  void finish_detached(std::uint32_t slot, RemoteLock& lock, const Call& answer);
  void close_scan();
  Ticks patience() const;
  bool sleep();

  const bool crowded_;     // another server has the same CPU
  const bool rebalances_;  // and there is another server
  std::atomic<bool> short_of_threads_{false};

  // The scanner's alone, but that the counters may be read.
  alignas(kCacheLine) ScanTally tally_;
  bool answered_ = false;        // in this scan
  bool holder_awaited_ = false;  // in this scan, a request found its lock held
  bool client_is_here_ = false;  // the last client served needs this CPU to go on
  bool same_client_ = false;     // it also had the section before
  std::uint32_t last_slot_ = 0;
  Ticks scan_began_ = 0;
  Rebalancer::Move pending_move_{};  // made when its lock next shows that it still exists
  Counter sections_, scanned_sections_, client_scans_, extra_locks_, slow_sections_, moves_;
  Counter misses_, measured_sections_;
  Yielder yielder_;
  Rebalancer rebalancer_{};

  /// The slot's request is still posted, but its section has begun.
  std::atomic<bool> begun_[Mailboxes::kSlots] = {};
};

/// All servers, by index; none if no CPU can be spared. Their threads start at the first request.
/// Throws std::bad_alloc.
std::span<Server* const> servers();
inline Server& server_at(std::uint32_t index) { return *servers()[index]; }

/// In the child of a fork, where the servers' threads and clients are gone.
void reset_servers();
void forget_slots();

}  // namespace rcl::library
