#include "profiler/recorder/hidden_waits.hpp"

#include <fcntl.h>

#include <algorithm>
#include <utility>

#include "profiler/recorder/records.hpp"

namespace rcl::recorder {
namespace {

using recording::Kind;
using recording::Waiting;

/// Beyond so many sites, which the counted locks need too, a site is only a call instruction.
constexpr std::uint32_t kMaxDistinctSites = 16384;
std::atomic<std::uint32_t> hidden_sites;

/// glibc's locks are few, and waited for from everywhere. For any other word, the stack is what
/// shows whether it is a lock, and a thread may well sleep on a new word each time.
Identity identity_of(const Awaited& awaited, const Trace* trace) {
  std::uint64_t key = awaited.kind == Kind::kGlibc ? address_of(awaited.word) : address_of(trace);
  if (hidden_sites.load(std::memory_order_relaxed) >= kMaxDistinctSites && !trace->frames.empty()) {
    key = std::bit_cast<std::uint64_t>(trace->frames.front());
  }
  return {{key, key, 0, 0, Origin::kFirstUse}, trace, {}};
}

void describe_word(const Awaited& awaited, recording::Site& site) {
  ++hidden_sites;
  site.instances = 1;
  if (awaited.labeller != nullptr)
    awaited.labeller(awaited.word, std::span(site.label, sizeof(site.label) - 1));
  if (awaited.word == nullptr || awaited.kind == Kind::kFile) return;
  if (const Location global = locate(address_of(awaited.word)); global.module != 0) {
    if (!module_at(global.module).ours) site.variable = record_address(global);
  } else if (const std::optional<Identity> home = identify_on_heap(awaited.word)) {
    site.home = home->key;
    site.home_at = record_trace(home->made_at);
  }
}

Waited account(ThreadState& self, const HiddenWait& wait, Ticks started, Ticks ended) {
  const Waited waited{wait.cell, wait.word, wait.trace, elapsed(started, ended), ended};
  recording::Usage& usage = *wait.cell->usage;
  usage.acquisitions += 1;
  usage.contended += 1;
  usage.wait += waited.length;
  usage.in_sections += waited.length;
  usage.longest_wait = std::max(usage.longest_wait, waited.length);
  self.record->last_seen = ended;
  // Idle waits would crowd those for locks out of the trace, and their charts are never shown.
  may_be_lock(wait) ? explain_wait(self, waited) : add_to_waiter(waited);
  return waited;
}

}  // namespace

bool may_be_lock(const HiddenWait& wait) {
  constexpr std::uint64_t kOneIn = 8;
  if (wait.kind <= Kind::kFile) return true;
  const recording::Turns* turns = wait.cell->turns;
  return turns != nullptr &&
         (turns->passed.turns + turns->passed_elsewhere.turns) * kOneIn > turns->all.turns;
}

HiddenWait find_hidden_wait(ThreadState& self, const Awaited& awaited, Caller caller) {
  const Inside inside;
  HiddenWait wait{nullptr, trace_of(caller), awaited.word, awaited.kind};
  if (wait.trace == nullptr) return wait;
  const std::uint32_t number = site_index(identity_of(awaited, wait.trace),
                                          {.kind = static_cast<std::uint8_t>(awaited.kind)});
  if (Site* site = site_at(number)) {
    if (!site->was_taken.load(std::memory_order_relaxed) && !site->was_taken.exchange(true))
      describe_word(awaited, *site->record);
    wait.cell = cell_for(self, number, *site, false);
  }
  return wait;
}

void begin_hidden_wait(ThreadState& self, const HiddenWait& wait, Caller caller, bool timed,
                       Ticks started) {
  end_hidden_wait(self);
  if (wait.cell == nullptr) return count_loss(recording::Loss::kDetails);
  announce_wait(self, *wait.cell, wait.word, wait.trace, caller, timed);
  self.hidden = wait;
  wait.cell->usage->waiting_since = self.record->last_seen = started;
  self.record->waiting = wait.kind == Kind::kGlibc ? Waiting::kForGlibc : Waiting::kKnown;
  self.record->waits += 1;
}

Waited end_hidden_wait(ThreadState& self) {
  if (self.hidden.cell == nullptr) return {};
  const Ticks ended = ticks();
  const Inside inside;
  const HiddenWait wait = self.hidden;
  self.hidden.cell = nullptr;
  self.record->waiting = Waiting::kNo;
  // To wait for another lock inside a section is contention, and no sign that the section sleeps.
  if (wait.kind > Kind::kFutex) ++rcl_blocking_calls;
  return account(self, wait, std::exchange(wait.cell->usage->waiting_since, 0), ended);
}

void forget_hidden_wait(ThreadState& self) {
  if (Cell* cell = std::exchange(self.hidden.cell, nullptr)) cell->usage->waiting_since = 0;
  self.record->waiting = Waiting::kNo;
}

void add_hidden_wait(ThreadState& self, const HiddenWait& wait, Ticks started, Ticks ended) {
  if (wait.cell == nullptr) return count_loss(recording::Loss::kDetails);
  const Inside inside;
  account(self, wait, started, ended);
}

void label_with_file_name(int fd, std::span<char> label) {
  constexpr std::string_view kFolder = "/proc/self/fd/";
  char buffer[32] = {};
  char* link = std::end(buffer) - 1;  // written backwards, from its terminator
  for (auto rest = static_cast<unsigned>(fd); *link == '\0' || rest != 0; rest /= 10) {
    *--link = static_cast<char>('0' + rest % 10);
  }
  link = std::copy_backward(kFolder.begin(), kFolder.end(), link);
  char path[512];
  const long length = system_call(SYS_readlinkat, AT_FDCWD, link, path, sizeof(path));
  if (length <= 0 || length == sizeof(path)) return;
  const char* const end = path + length;
  const char* name = end;
  while (name != path && name[-1] != '/') --name;
  // The kernel calls a pipe "pipe:[1234]", with a number that differs from run to run.
  const char* const name_end = name == path ? std::find(name, end, ':') : end;
  std::copy_n(name, std::min<std::size_t>(name_end - name, label.size()), label.begin());
}

}  // namespace rcl::recorder
