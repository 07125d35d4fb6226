#include "profiler/observer/sampler.hpp"

#include <fmt/format.h>
#include <linux/perf_event.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/syscall.h>

#include <atomic>
#include <cstring>
#include <fstream>

#include "launcher/own_filters.hpp"

namespace rclprof {
namespace {

using rcl::arch::Registers;

constexpr std::size_t kCopiedStackBytes = 2048;
constexpr std::size_t kRingBytes = 64 << 10;

/// What the kernel writes for the attributes below.
struct SampleRecord {
  perf_event_header header;
  std::uint64_t register_abi;
  std::uint64_t registers[Registers::kSampledCount];
  std::uint64_t stack_room;
  char stack[kCopiedStackBytes];
  std::uint64_t stack_bytes;
};
static_assert(Sampler::kCapacity * sizeof(SampleRecord) < kRingBytes);

std::size_t mapped_bytes() { return static_cast<std::size_t>(getpagesize()) + kRingBytes; }

}  // namespace

Sampler::Sampler(int tid, std::chrono::nanoseconds period) : period_(period) {
  static const bool may_open = survives_call(SYS_perf_event_open);
  perf_event_attr attributes{};
  attributes.size = sizeof(attributes);
  attributes.type = PERF_TYPE_SOFTWARE;
  attributes.config = PERF_COUNT_SW_CPU_CLOCK;
  attributes.sample_period = static_cast<std::uint64_t>(period.count());
  attributes.sample_type = PERF_SAMPLE_REGS_USER | PERF_SAMPLE_STACK_USER;
  attributes.sample_regs_user = Registers::kSampled;
  attributes.sample_stack_user = kCopiedStackBytes;
  attributes.exclude_kernel = attributes.exclude_hv = 1;
  errno = EPERM;
  if (may_open) {
    event_ = Descriptor(static_cast<int>(
        syscall(SYS_perf_event_open, &attributes, tid, -1, -1, PERF_FLAG_FD_CLOEXEC)));
  }
  void* ring =
      event_ ? mmap(nullptr, mapped_bytes(), PROT_READ | PROT_WRITE, MAP_SHARED, event_.get(), 0)
             : MAP_FAILED;
  if (ring != MAP_FAILED) {
    ring_ = ring;
  } else {
    error_ = event_ ? ENOMEM : errno;  // the ring counts as locked memory
  }
}

Sampler::~Sampler() {
  if (ring_ != nullptr) munmap(ring_, mapped_bytes());
}

void Sampler::set_period(std::chrono::nanoseconds period) {
  const auto nanoseconds = static_cast<std::uint64_t>(period.count());
  if (period != period_ && ioctl(event_.get(), PERF_EVENT_IOC_PERIOD, &nanoseconds) == 0)
    period_ = period;
}

void Sampler::drain(const std::function<void(const Registers&, std::span<const char>)>& visit) {
  if (ring_ == nullptr) return;
  auto& control = *static_cast<perf_event_mmap_page*>(ring_);
  const char* data = static_cast<const char*>(ring_) + getpagesize();
  const auto copy = [&](std::uint64_t position, void* into, std::size_t bytes) {
    const std::size_t before_end = std::min(bytes, kRingBytes - position % kRingBytes);
    std::memcpy(into, data + position % kRingBytes, before_end);
    std::memcpy(static_cast<char*>(into) + before_end, data, bytes - before_end);
  };
  const std::uint64_t head = std::atomic_ref(control.data_head).load(std::memory_order_acquire);
  SampleRecord sample;
  for (std::uint64_t tail = control.data_tail; tail < head;
       tail += std::max<std::size_t>(sample.header.size, 1)) {
    copy(tail, &sample.header, sizeof(sample.header));
    if (sample.header.type != PERF_RECORD_SAMPLE || sample.header.size != sizeof(sample)) continue;
    copy(tail, &sample, sizeof(sample));
    visit(Registers(sample.registers),
          {sample.stack, std::min(sample.stack_bytes, kCopiedStackBytes)});
  }
  std::atomic_ref(control.data_tail).store(head, std::memory_order_release);
}

std::string explain_sampling_error(int error) {
  int level = 0;
  std::ifstream("/proc/sys/kernel/perf_event_paranoid") >> level;
  if (error == EACCES && level > 2) {
    return fmt::format("kernel.perf_event_paranoid is {}. Set it to 2", level);
  }
  if (error == EPERM)
    return "a seccomp filter forbids perf_event_open. In a container, add CAP_PERFMON";
  if (error == ENOMEM)
    return "its buffers exceed the limit on locked memory. Raise it with ulimit -l";
  return fmt::format("perf_event_open fails ({})", std::strerror(error));
}

}  // namespace rclprof
