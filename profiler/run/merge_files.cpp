#include <fmt/core.h>
#include <sys/stat.h>

#include <map>

#include "profiler/run/output.hpp"
#include "profiler/run/run.hpp"
#include "profiler/store/merge.hpp"
#include "profiler/store/store.hpp"
#include "support/error.hpp"
#include "support/files/files.hpp"

namespace rclprof {
namespace {

void require_distinct(const std::vector<std::string>& inputs, const std::filesystem::path& output) {
  std::map<std::pair<dev_t, ino_t>, const std::string*> seen;
  for (const std::string& input : inputs) {
    struct stat status {};
    if (stat(input.c_str(), &status) != 0) continue;  // loading it will say why
    if (same_file(input, output)) {
      throw Error(fmt::format("{} is both an input and the output. Give -o another name.", input));
    }
    const auto [earlier, added] = seen.try_emplace({status.st_dev, status.st_ino}, &input);
    if (!added) {
      throw Error(
          fmt::format("{} and {} are one file, whose figures would count twice. Name it once.",
                      *earlier->second, input));
    }
  }
}

}  // namespace

void merge_files(const std::vector<std::string>& inputs, const std::filesystem::path& output) {
  require_distinct(inputs, output);
  ProfileOutput destination(output);
  Merger merger;
  for (const std::string& input : inputs) merger.add(load_profile(input));
  destination.write(std::move(merger).finish());
}

}  // namespace rclprof
