#include "support/cpu_layout.hpp"

#include <algorithm>
#include <cstdio>
#include <set>
#include <string>
#include <vector>

namespace rclprof {
namespace {

/// The numbers in a file such as "0-3,8". Empty if it cannot be read.
std::vector<int> numbers_in(const std::filesystem::path& path) {
  std::vector<int> numbers;
  std::FILE* file = std::fopen(path.c_str(), "re");
  if (file == nullptr) return numbers;
  for (int number = 0, before = ','; std::fscanf(file, "%9d", &number) == 1 && number >= 0;
       before = std::fgetc(file)) {
    while (before == '-' && numbers.back() + 1 < std::min(number, CPU_SETSIZE))
      numbers.push_back(numbers.back() + 1);
    numbers.push_back(number);
  }
  std::fclose(file);
  return numbers;
}

}  // namespace

rcl::CpuLayout read_cpu_layout(const cpu_set_t& cpus, const std::filesystem::path& devices) {
  struct Cpu {
    int number;
    int first;
    int speed;
  };
  // Intel's efficiency cores have a performance monitor of their own. Others give a capacity.
  const std::vector<int> atoms = numbers_in(devices / "cpu_atom/cpus");
  std::vector<Cpu> found;
  std::set<int> speeds;
  for (int cpu = 0; cpu < CPU_SETSIZE; ++cpu) {
    if (!CPU_ISSET(cpu, &cpus)) continue;
    const std::filesystem::path own = devices / ("system/cpu/cpu" + std::to_string(cpu));
    const std::vector<int> siblings = numbers_in(own / "topology/thread_siblings_list");
    const std::vector<int> capacity = numbers_in(own / "cpu_capacity");
    const bool is_atom = std::binary_search(atoms.begin(), atoms.end(), cpu);
    const int speed = is_atom ? 0 : capacity.empty() ? 1 : capacity.front();
    found.push_back({cpu, siblings.empty() ? cpu : siblings.front(), speed});
    speeds.insert(speed);
  }
  rcl::CpuLayout layout{};
  for (const Cpu& cpu : found) {
    const auto faster = std::distance(speeds.upper_bound(cpu.speed), speeds.end());
    layout.set(cpu.number, cpu.first, static_cast<int>(faster));
  }
  return layout;
}

}  // namespace rclprof
