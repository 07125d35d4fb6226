#include "profiler/observer/host_load.hpp"

#include <cmath>
#include <fstream>

namespace rclprof {

HostLoad::HostLoad(RecordingWriter& writer)
    : record_(writer.add<rcl::recording::Host>([](rcl::recording::Host&) {})) {}

HostLoad::CpuTimes HostLoad::cpu_times() {
  std::string title;
  std::uint64_t user = 0, nice = 0, system = 0, idle = 0, io = 0, interrupts = 0, deferred = 0,
                stolen = 0;
  std::ifstream("/proc/stat") >> title >> user >> nice >> system >> idle >> io >> interrupts >>
      deferred >> stolen;
  return {user + nice + system + interrupts + deferred, stolen};
}

void HostLoad::follow(int pid) {
  std::optional<CpuQuota> quota = cpu_quota_of(std::to_string(pid));
  if (!quota || (quota_ && quota_->group == quota->group)) return;
  quota_ = std::move(quota);
  first_periods_ = quota_->periods();
}

void HostLoad::update() {
  if (record_ == nullptr) return;
  const CpuTimes times = cpu_times();
  record_->busy = rcl::elapsed(first_times_.busy, times.busy);
  record_->stolen = rcl::elapsed(first_times_.stolen, times.stolen);
  const CpuQuota::Periods periods = quota_ ? quota_->periods() : CpuQuota::Periods();
  if (!quota_ || periods.all < first_periods_.all + record_->periods) return;  // the group has gone
  record_->quota_millicpus = static_cast<std::uint64_t>(std::lround(quota_->cpus * 1000));
  record_->periods = periods.all - first_periods_.all;
  record_->throttled_periods = rcl::elapsed(first_periods_.throttled, periods.throttled);
}

}  // namespace rclprof
