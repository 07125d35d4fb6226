#include "profiler/recorder/open_sections.hpp"

#include <algorithm>
#include <span>
#include <utility>

#include "profiler/recorder/section.hpp"

namespace rcl::recorder {

std::atomic<std::uint32_t> detail::foreign_releases;

namespace {

/// The latest foreign releases. A thread that falls further behind keeps a stale section.
struct ForeignRelease {
  std::atomic<const void*> lock;
  std::atomic<std::uint32_t> holder_serial;
  std::atomic<Ticks> time;
};
constexpr std::uint32_t kForeignKept = 256;
constinit ForeignRelease foreign[kForeignKept]{};  // written under kRecords

void carry(ThreadState& self, bool was_first, bool others_open, Ticks now, Ticks& carried_from,
           Ticks& total) {
  if (was_first && others_open && carried_from == 0) {
    carried_from = now;
    ++self.carries;
  } else if (!others_open && carried_from != 0) {
    total += elapsed(std::exchange(carried_from, 0), now);
    --self.carries;
  }
}

}  // namespace

bool make_room_for_section(ThreadState& self) {
  if (self.open_size < self.open_capacity) return true;
  const Inside inside;
  const Section* end = std::remove_if(self.open, self.open + self.open_size,
                                      [](const Section& entry) { return entry.lock == nullptr; });
  self.open_size = static_cast<std::uint32_t>(end - self.open);
  self.open_bottom = 0;
  return grow_to_hold(self.open, self.open_capacity, self.open_size + self.open_size / 2);
}

Section* find_section(ThreadState& self, const void* lock) {
  if (self.open_size == 0) return nullptr;
  // Thousands of locks may be released in the order they were taken.
  const std::uint32_t bottom = self.open_bottom;
  if (self.open[self.open_size - 1].lock != lock && bottom < self.open_size &&
      self.open[bottom].lock == lock && self.open_size - bottom > 16) {
    return &self.open[bottom];
  }
  for (std::uint32_t i = self.open_size; i-- > 0;) {
    if (self.open[i].lock == lock) return &self.open[i];
  }
  return nullptr;
}

void share_inner_wait(ThreadState& self, const Section& inner) {
  constexpr std::uint32_t kMaxOuter = 16;  // any others are left to the heartbeat
  const std::uint64_t beat = current_beat();
  for (Section& outer : std::span(self.open, std::min(self.open_size, kMaxOuter))) {
    if (outer.lock == nullptr || (outer.flags & Section::kReentry) != 0) continue;
    if ((outer.flags & Section::kTimed) != 0) {
      outer.inner_waits += inner.wait;
    } else if (outer.beat == inner.beat) {  // else the heartbeat has seen it, and times the rest
      recording::Usage& usage = *outer.cell->usage;
      add_time(self, outer, inner.wait, inner.wait);
      usage.longest_hold = std::max(usage.longest_hold, inner.wait);
      if (usage.open_since_beat == outer.beat) usage.open_since_beat = beat;
      outer.beat = beat;
    }
  }
}

void close_section(ThreadState& self, Section& section, Ticks now) {
  detail::count_admission(section);
  Cell& cell = *section.cell;
  const std::uint32_t flags = section.flags;
  const auto index = static_cast<std::uint32_t>(&section - self.open);
  if (index + 1 == self.open_size) {
    detail::pop_section(self);
  } else {
    section.lock = nullptr;
    self.open_bottom = index + 1;
  }
  cell.usage->open_since_beat = --cell.depth == 0 ? 0 : cell.usage->open_since_beat;
  carry(self, (flags & Section::kCovered) == 0, cell.depth != 0, now, cell.carried_from,
        cell.usage->in_sections);
  carry(self, (flags & Section::kNested) == 0, self.open_size != 0, now, self.carried_from,
        self.record->in_sections);
}

void announce_foreign_release(const void* lock, std::uint32_t holder_serial) {
  const Inside inside;
  const Guard guard(LockName::kRecords);
  const std::uint32_t count = detail::foreign_releases.load(std::memory_order_relaxed);
  ForeignRelease& entry = foreign[count % kForeignKept];
  entry.lock.store(lock, std::memory_order_relaxed);
  entry.holder_serial.store(holder_serial, std::memory_order_relaxed);
  entry.time.store(ticks(), std::memory_order_relaxed);
  // Publishes the entry to drop_foreign_releases().
  detail::foreign_releases.store(count + 1, std::memory_order_release);
}

void drop_foreign_releases(ThreadState& self) {
  const std::uint32_t count = detail::foreign_releases.load(std::memory_order_acquire);
  const std::uint32_t unseen = count - std::exchange(self.foreign_releases_seen, count);
  for (std::uint32_t back = std::min(unseen, kForeignKept); back > 0; --back) {
    const ForeignRelease& entry = foreign[(count - back) % kForeignKept];
    if (entry.holder_serial.load(std::memory_order_relaxed) != self.serial) continue;
    if (Section* section = find_section(self, entry.lock.load(std::memory_order_relaxed))) {
      close_section(self, *section, entry.time.load(std::memory_order_relaxed));
    }
  }
}

}  // namespace rcl::recorder
