#include "cli/verb.hpp"

#include "runtime/algorithm.hpp"

namespace rclprof::cli {

std::vector<std::string> Option::spellings() const {
  const std::size_t comma = names.find(',');
  if (comma == std::string::npos) return {names};
  return {names.substr(0, comma), key()};
}

std::vector<Verb> all_verbs() {
  return {run_verb(),     top_verb(),       dump_verb(),     report_verb(), apply_verb(),
          tune_verb(),    calibrate_verb(), bench_verb(),    diff_verb(),   merge_verb(),
          collect_verb(), symbolize_verb(), machines_verb(), doctor_verb(), rewrite_verb()};
}

std::vector<std::string> applicable_algorithms(std::span<const char* const> among) {
  std::vector<std::string> names;
  for (std::size_t index = 0; index < among.size(); ++index) {
    const auto algorithm = static_cast<rcl::Algorithm>(index);
    if (rcl::can_be_applied(algorithm)) names.emplace_back(rcl::name_of(algorithm));
  }
  return names;
}

}  // namespace rclprof::cli
