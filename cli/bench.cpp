#include <cstdio>

#include "cli/verb.hpp"
#include "runtime/algorithm.hpp"
#include "thresholds/bench/grid.hpp"

namespace rclprof::cli {

Verb bench_verb() {
  std::vector<std::string> algorithms(rcl::kAlgorithmNames.begin(), rcl::kAlgorithmNames.end());
  algorithms.emplace_back(bench::kPlainPthread);
  return {"bench",
          "Measure the lock algorithms on this machine",
          "rclprof bench --algorithm posix,mcs:wait=spin,loiter --threads 2,32 --lines 1,5",
          false,
          {{"--algorithm",
            "LIST",
            "Those to measure (default: all), or pthread for glibc's lock",
            {},
            algorithms},
           {"--workload", "NAME", "What the threads do (default: micro)", bench::workload_names()},
           {"--threads", "LIST", "How many contend (default: one for each CPU)"},
           {"--delay", "LIST", "For micro: ticks between a thread's sections (default: 1000)"},
           {"--lines", "LIST", "For micro: shared cache lines in a section (default: 1)"},
           {"--private-lines", "LIST", "For micro: the thread's own lines in it (default: 0)"},
           {"--writes", "LIST", "For read-write: the percentage that write (default: 10)"},
           {"--time-ms", "N", "The length of one run (default: 100)"},
           {"--repeat", "N", "Runs of each point; the median one is shown (default: 3)"},
           {"--format", "FORMAT", "The output (default: text)", {"text", "json"}}},
          [](const Arguments& arguments) {
            bench::Grid grid;
            try {
              grid = bench::parse_grid(arguments.given);
            } catch (const Error& error) {
              throw UsageError(error.what());
            }
            const std::vector<bench::Row> rows = bench::run_grid(grid);
            const bool json = arguments.get("--format") == "json";
            std::fputs((json ? bench::format_json(rows) : bench::format_text(rows)).c_str(),
                       stdout);
            return 0;
          }};
}

}  // namespace rclprof::cli
