#include "profiler/observer/thread_watch.hpp"

#include <algorithm>

#include "profiler/observer/awaited.hpp"
#include "profiler/observer/loader_wait.hpp"

namespace rclprof {
namespace {

using rcl::elapsed;
using rcl::recording::Kind;
using rcl::recording::Waiting;
using rcl::recording::Way;

/// A sleep on a futex that lasts this long, or half of its thread's life, is a wait for work.
constexpr std::uint64_t kParkedNs = 500'000'000;
constexpr std::size_t kMaxSleepTraces = 4096;

constexpr int kMaxSamplers = 32;
constexpr std::chrono::nanoseconds kShortestSamplePeriod = std::chrono::milliseconds(1);
constexpr std::uint64_t kBusyOneIn = 20;  // a thread that runs less cannot spin for much
/// Sampling makes each context switch dearer, so a thread that runs in shorter slices is sampled
/// only between one look in kRestingLooks and the next.
constexpr std::uint64_t kShortSliceNs = 500'000;
constexpr unsigned kRestingLooks = 16;
constexpr double kMostScaling = 2 * kRestingLooks;

}  // namespace

std::uint64_t ThreadWatch::nanoseconds(rcl::Ticks ticks) const {
  return static_cast<std::uint64_t>(static_cast<double>(ticks) / context_.ticks_per_ns);
}

void ThreadWatch::stop_sampling() {
  if (sampler_) --context_.samplers;
  sampler_.reset();
}

void ThreadWatch::end_thread() {
  // Its last samples are all that is known of its last interval.
  if (sampler_)
    process_.spins.drain(*sampler_, slot_, static_cast<double>(sampler_->period().count()));
  stop_sampling();
  settle_sleep();
  unexplained_.reset();
  last_sleep_.reset();
  counts_ = {};
  unsampled_ns_ = looks_unsampled_ = tid_ = 0;
}

void ThreadWatch::settle_sleep() {
  if (!unexplained_ || unexplained_->unrecorded_ns == 0) return;
  const Sleep& sleep = unexplained_->sleep;
  const std::uint64_t length_ns = nanoseconds(elapsed(unexplained_->since, last_look_));
  const bool lasting =
      length_ns >= std::min(kParkedNs, nanoseconds(elapsed(started_, last_look_)) / 2);
  const bool parked = sleep.sort == Sleep::Sort::kOnFutex &&
                      (lasting || sleep.is_timed() || process_.parks_on_futexes);
  context_.writer.add_wait(slot_, parked ? Kind::kParked : Kind::kUnexplained, unexplained_->trace,
                           std::exchange(unexplained_->unrecorded_ns, 0),
                           sleep.sort == Sleep::Sort::kOnFutex ? "futex" : sleep.channel);
}

void ThreadWatch::note_sleep(const Sleep& sleep, bool recorded, std::uint64_t interval_ns,
                             bool has_run) {
  if (unexplained_ && (has_run || unexplained_->sleep != sleep)) {
    settle_sleep();
    unexplained_.reset();
    context_.observations.loader_waits.erase(slot_);
  }
  if (schedule_ != nullptr && !recorded) {
    if (sleep.sort == Sleep::Sort::kIdle) schedule_->idle += interval_ns;
    if (sleep.sort == Sleep::Sort::kInIo) schedule_->in_io += interval_ns;
  }
  if (sleep.sort != Sleep::Sort::kOnFutex && sleep.sort != Sleep::Sort::kOther) return;

  if (!unexplained_) {
    unexplained_ = Unexplained{sleep, rcl::ticks()};
  } else if (!std::exchange(unexplained_->examined, true)) {
    if (std::optional<LoaderWait> wait = find_loader_wait(process_.view, sleep)) {
      wait->since = unexplained_->since;
      context_.observations.loader_waits[slot_] = std::move(*wait);
    }
  }
  if (recorded) return;
  if (sleep.sort == Sleep::Sort::kOnFutex) ++context_.unseen_blocks;
  if (!looks(Way::kScheduler)) return;
  auto& traces = process_.sleep_traces;
  const std::pair key(sleep.pc, sleep.sp);
  if (sleep.pc != 0 && !traces.contains(key) && traces.size() < kMaxSleepTraces) {
    const std::vector<ProcessView::Step> steps = process_.view.walk(sleep.pc, sleep.sp);
    // The thread may have woken meanwhile. Then only its innermost frame is to be believed.
    const auto now = scheduler_counts_of(process_.view.pid(), tid_);
    const bool slept_on = now && now->slices == counts_.slices;
    unexplained_->trace = context_.writer.trace_of(frames_of(
        std::span(steps).first(slept_on ? steps.size() : std::min<std::size_t>(steps.size(), 1))));
    if (slept_on) traces[key] = unexplained_->trace;
  }
  if (const auto known = traces.find(key); known != traces.end())
    unexplained_->trace = known->second;
  unexplained_->unrecorded_ns += interval_ns;
  if (nanoseconds(elapsed(unexplained_->since, rcl::ticks())) >= kParkedNs) settle_sleep();
}

/// A thread that spins also waits while it is preempted, so samples stand for all its time awake.
void ThreadWatch::sample(const SchedulerCounts& growth, std::uint64_t interval_ns) {
  unsampled_ns_ += growth.ran_ns + growth.queued_ns;
  if (sampler_ && growth.ran_ns != 0) {
    const double scaling =
        static_cast<double>(std::exchange(unsampled_ns_, 0)) / static_cast<double>(growth.ran_ns);
    process_.spins.drain(
        *sampler_, slot_,
        std::min(scaling, kMostScaling) * static_cast<double>(sampler_->period().count()));
  }
  const bool busy = (growth.ran_ns + growth.queued_ns) * kBusyOneIn >= interval_ns;
  const bool switches_often = growth.ran_ns < growth.slices * kShortSliceNs;
  looks_unsampled_ = sampler_ ? 0 : looks_unsampled_ + 1;
  // Where there are too many threads, each gives way after a look.
  if (!busy || context_.samplers >= kMaxSamplers ||
      (switches_often && looks_unsampled_ < kRestingLooks))
    return stop_sampling();

  const auto period =
      std::max(kShortestSamplePeriod, context_.until_next_look / (Sampler::kCapacity - 4));
  if (sampler_) return sampler_->set_period(period);
  if (context_.sampling_error != 0) return;
  auto sampler = std::make_unique<Sampler>(tid_, period);
  if (sampler->error() == 0) {
    sampler_ = std::move(sampler);
    ++context_.samplers;
  } else if (sampler->error() != ESRCH && context_.samplers == 0) {
    context_.sampling_error = sampler->error();
  }
}

void ThreadWatch::note_stillness(bool has_run, std::uint64_t interval_ns) {
  constexpr std::uint64_t kSuspectNs = 1'000'000'000;
  const std::uint64_t before = std::exchange(still_ns_, has_run ? 0 : still_ns_ + interval_ns);
  if (before >= kSuspectNs || still_ns_ < kSuspectNs) return;
  const std::optional<Sleep> sleep = sleep_of(process_.view.pid(), tid_, false);
  if (!sleep || sleep->is_timed()) return;
  const Awaited awaited = awaited_by(*sleep, {}, process_.view);
  if (awaited.is_lock() && (awaited.owner != 0 || awaited.sort == Awaited::Sort::kFileLock))
    context_.suspects.insert(process_.view.pid());
}

void ThreadWatch::look(const rcl::recording::Thread& thread,
                       const std::function<bool()>& is_unchanged) {
  if (tid_ != 0 && (thread.ended != 0 || thread.tid != tid_)) end_thread();
  if (thread.ended != 0) return;
  const int pid = process_.view.pid();
  const bool is_new = std::exchange(tid_, thread.tid) == 0;
  if (is_new) last_look_ = started_ = thread.started;
  const rcl::Ticks now = rcl::ticks();
  const std::uint64_t interval_ns = nanoseconds(elapsed(last_look_, now));

  const std::optional<SchedulerCounts> counts = scheduler_counts_of(pid, tid_);
  SchedulerCounts growth;
  if (counts) {
    growth = {elapsed(counts_.ran_ns, counts->ran_ns),
              elapsed(counts_.queued_ns, counts->queued_ns),
              elapsed(counts_.slices, counts->slices)};
    if (is_new) {  // the kernel has counted from before exec, or before the thread was first met
      growth.ran_ns = std::min(growth.ran_ns, interval_ns);
      growth.queued_ns = std::min(growth.queued_ns, interval_ns - growth.ran_ns);
    }
    counts_ = *counts;
  }
  if (schedule_ == nullptr && looks(Way::kScheduler)) {
    schedule_ =
        context_.writer.add<rcl::recording::Schedule>([&](auto& fresh) { fresh.thread = slot_; });
  }
  if (schedule_ != nullptr && counts) {
    schedule_->watched += interval_ns;
    schedule_->ran += growth.ran_ns;
    schedule_->queued += growth.queued_ns;
  }

  const bool has_run = counts ? growth.ran_ns != 0 || growth.slices != 0 : !is_unchanged();
  const bool known = thread.waiting == Waiting::kKnown && context_.channels_work;
  const bool sleeps_on =
      counts && !has_run && last_sleep_ && last_sleep_->sort != Sleep::Sort::kAwake;
  if (!sleeps_on) last_sleep_ = known ? Sleep() : sleep_of(pid, tid_, context_.channels_work);
  if (last_sleep_) {
    ++context_.glimpses;
    context_.channels_work = context_.channels_work || !last_sleep_->channel.empty();
    note_sleep(thread.waiting == Waiting::kKnown ? Sleep() : *last_sleep_,
               thread.waiting != Waiting::kNo || !is_unchanged(), interval_ns, has_run);
  }
  note_stillness(has_run, interval_ns);
  last_look_ = now;
  if (counts && looks(Way::kSpinning) && context_.has_several_threads) sample(growth, interval_ns);
}

}  // namespace rclprof
