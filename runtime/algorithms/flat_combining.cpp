// Flat combining, by Hendler, Incze, Shavit and Tzafrir (thesis, section 3.7). Threads publish
// their work in records that stay on the lock's list. Whoever gets the spinlock makes one pass
// over the list, and now and then drops the records that have not been used for a while.
//
// The lock owns the records, and a thread claims one for each request. So threads and locks may
// end in any order, and a lock with no claimed record is one that nobody will touch.

#include "runtime/algorithm.hpp"
#include "runtime/algorithms/parts/combining.hpp"

namespace rcl::algorithms {
namespace {

enum : std::uint32_t { kFree, kHeld, kHeldWithSleepers };

/// In a record's state. Its release store publishes the work to is_pending().
constexpr std::uint32_t kPending = Node::kFirstOwn;

bool is_pending(const Node& record) { return (record.state.load() & kPending) != 0; }

Node* first_record(const CombiningState& lock) {
  const std::uint32_t name = lock.records.load();
  return name != 0 ? &node_named(name) : nullptr;
}

bool claim(Node& record, const CombiningState& lock) {
  std::uintptr_t idle = address_of(&lock);
  return record.idle_in.compare_exchange_strong(idle, 0);
}

Node* claim_or_add_record(CombiningState& lock, Thread& thread) {
  Node*& hint = thread.record_hints[(scramble(address_of(&lock)) >> 32) % Thread::kRecordHints];
  if (hint != nullptr && claim(*hint, lock)) return hint;
  Node* record = hint = thread.take_node();
  if (record == nullptr) return nullptr;
  record->state.store(0, std::memory_order_relaxed);
  std::uint32_t first = lock.records.load();
  do {
    record->next.store(first != 0 ? &node_named(first) : nullptr, std::memory_order_relaxed);
  } while (!lock.records.compare_exchange_weak(first, record->name));
  return record;
}

/// True if the record was served; false if its thread now holds the lock.
bool wait_or_take(FutexWord& word, Node& record, const Parameters& parameters) {
  constexpr std::uint32_t kAnswers = Node::kServed | Node::kGranted;
  for (Pacer pacer(parameters);;) {
    if (const std::uint32_t state = record.state.load(); (state & kAnswers) != 0) {
      return (state & Node::kServed) != 0;
    }
    std::uint32_t seen = word.load(std::memory_order_relaxed);
    if (seen == kFree) {
      if (word.compare_exchange_strong(seen, kHeld)) return false;
    } else if (!pacer.pause([] { return true; }) &&
               word.compare_exchange_strong(seen, kHeldWithSleepers)) {
      park(record, kAnswers);
    }
  }
}

/// The first record stays, since arrivals may be putting theirs before it.
void drop_old_records(CombiningState& lock, std::uint32_t age, Thread& thread) {
  for (Node* kept = first_record(lock); Node* record = next_of(*kept);) {
    const auto used = static_cast<std::uint32_t>(record->stamp.load(std::memory_order_relaxed));
    if (lock.passes - used > age && claim(*record, lock)) {
      kept->next.store(next_of(*record), std::memory_order_relaxed);
      thread.give_back(*record);
    } else {
      kept = record;
    }
  }
}

/// Sleepers cannot see the lock become free, so one of them is given it, and serves the others.
void release(CombiningState& lock, const Parameters& parameters) {
  for (std::uint32_t held = kHeld; !lock.word.compare_exchange_strong(held, kFree); held = kHeld) {
    lock.word.exchange(kHeld);
    for (Node* record = first_record(lock); record != nullptr; record = next_of(*record)) {
      if (is_pending(*record)) return appoint_combiner(*record, parameters);
    }
  }
}

void make_pass(CombiningState& lock, Performer& performer, const Parameters& parameters,
               Thread& thread) {
  for (Node* record = first_record(lock); record != nullptr; record = next_of(*record)) {
    if (!is_pending(*record)) continue;
    record->stamp.store(lock.passes, std::memory_order_relaxed);
    serve(*record, performer, parameters);
  }
  if (++lock.passes % parameters[Parameter::kCleanupPeriod] == 0) {
    drop_old_records(lock, parameters[Parameter::kCleanupAge], thread);
  }
}

bool combine(CombiningState& lock, Work& work, Performer& performer, const Parameters& parameters,
             Thread& thread) {
  Node* record = claim_or_add_record(lock, thread);
  if (record == nullptr) return false;
  record->work = work;
  record->state.store(kPending, std::memory_order_release);
  if (!wait_or_take(lock.word, *record, parameters)) {
    // The last combiner may have served it just before it left.
    if (record->state.load() != Node::kServed) {
      record->state.store(0, std::memory_order_relaxed);
      record->stamp.store(lock.passes, std::memory_order_relaxed);
      performer.perform(record->work, false);
    }
    make_pass(lock, performer, parameters, thread);
    release(lock, parameters);
  }
  work = record->work;
  record->idle_in.store(address_of(&lock), std::memory_order_release);
  return true;
}

void retire(CombiningState& lock, Thread& thread) {
  // Holding the lock keeps a late combiner from changing the list. That one's record is claimed,
  // and it gives up when it sees that it has been served.
  poll_until([&] {
    std::uint32_t free = kFree;
    return lock.word.compare_exchange_strong(free, kHeld);
  });
  for (Node* record = first_record(lock); record != nullptr;) {
    poll_until([&] { return claim(*record, lock); });
    Node* next = next_of(*record);
    thread.give_back(*record);
    record = next;
  }
}

}  // namespace

constinit const Descriptor kFlatCombining = {
    .family = Family::kCombining,
    .parameters = {Parameter::kWait, Parameter::kSpinTicks, Parameter::kCleanupPeriod,
                   Parameter::kCleanupAge},
    .promises = kNoStarvation | kDelegates,
    .combine = combine,
    .retire = retire};

}  // namespace rcl::algorithms
