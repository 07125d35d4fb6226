#include "profiler/run/miss_source.hpp"

#include <linux/perf_event.h>
#include <sys/syscall.h>

#include <cerrno>
#include <vector>

#include "launcher/own_filters.hpp"
#include "profiler/papi_library.hpp"
#include "support/files/descriptor.hpp"

namespace rclprof {
namespace {

/// A miss in the last private cache is what moving a line between cores costs. A CPU knows only
/// its own vendor's native names, so the first that works is the right one for it.
const std::vector<std::string> kEvents = {
    "PAPI_L2_DCM",
    "PAPI_L2_TCM",
    "CORE_TO_L2_CACHEABLE_REQUEST_ACCESS_STATUS:LS_RD_BLK_C",  // AMD Zen
    "L2_RQSTS:ALL_DEMAND_MISS",                                // Intel
    "MEM_LOAD_RETIRED:L2_MISS",
    "PAPI_L1_DCM",
    "perf::PERF_COUNT_HW_CACHE_L1D:READ:MISS",
    "perf::PERF_COUNT_HW_CACHE_MISSES",
};

}  // namespace

std::optional<std::string> counter_obstacle() {
  if (!survives_call(SYS_perf_event_open)) return "a seccomp filter forbids hardware counters";
  perf_event_attr attributes{};
  attributes.size = sizeof(attributes);
  attributes.type = PERF_TYPE_HARDWARE;
  attributes.config = PERF_COUNT_HW_INSTRUCTIONS;
  attributes.disabled = attributes.exclude_kernel = attributes.exclude_hv = 1;
  const Descriptor fd(
      static_cast<int>(syscall(SYS_perf_event_open, &attributes, 0, -1, -1, PERF_FLAG_FD_CLOEXEC)));
  if (fd) return {};
  if (errno == EACCES || errno == EPERM) {
    return "this user may not use hardware counters (try: sysctl kernel.perf_event_paranoid=2)";
  }
  return "this machine has no hardware counters, as is usual in virtual machines";
}

EventChoice choose_event(const std::optional<std::string>& wanted) {
  rcl::Papi papi{};
  if (!papi.load()) return {{}, "the PAPI library, " RCLPROF_PAPI_SONAME ", is not installed"};
  int result = papi.library_init(PAPI_VER_CURRENT);
  if (result != PAPI_VER_CURRENT) return {{}, "PAPI does not start"};
  for (const std::string& event : wanted ? std::vector{*wanted} : kEvents) {
    int set = PAPI_NULL;
    if ((result = papi.open(event.c_str(), set)) != PAPI_OK) continue;
    papi.close(set);
    return {event, ""};
  }
  const char* said = papi.strerror(result);
  const std::string cause = said != nullptr ? said : "unknown error";
  if (wanted) return {{}, "PAPI cannot count " + *wanted + " (" + cause + ")"};
  return {{},
          counter_obstacle().value_or("PAPI knows no cache-miss event for this CPU (name one "
                                      "from papi_native_avail with --event)")};
}

}  // namespace rclprof
