// The program can scribble on its recording, so the collector must survive anything in it.

#include <fcntl.h>

#include <cstring>
#include <random>

#include "analyzer/report.hpp"
#include "profiler/collector/collector.hpp"
#include "profiler/store/store.hpp"
#include "support/error.hpp"
#include "support/files/descriptor.hpp"
#include "support/text/text.hpp"
#include "tests/support/system_test.hpp"

namespace rclprof::test {
namespace {

constexpr std::size_t kHeaderBytes =
    rcl::round_up(sizeof(rcl::recording::Header), rcl::kChunkBytes);

class DamagedRecording : public SystemTest {
 protected:
  /// A recording with every type of record in it.
  void SetUp() override {
    const std::string script = R"("$0" cycle && "$0" ping-pong && "$1" shared 5 200; )"
                               R"(head -c 4M "$RCLPROF_RECORDING" >whole)";
    profile({"sh", "-c", script, program("patterns"), program("cache_lines")});
    whole_ = dir_.read("whole");
    std::uint64_t used = 0;
    std::memcpy(&used, &whole_[offsetof(rcl::ArenaHeader, used_bytes)], sizeof(used));
    whole_.resize(used);
    for (std::size_t at = 8; at < whole_.size(); at += 4) {
      if (whole_.compare(at, 4, "\0\0\0\0", 4) == 0) continue;
      (at < kHeaderBytes ? header_words_ : record_words_).push_back(at);
    }
  }

  /// Goes all the way to each report, and returns the profile as it was read back.
  Profile collect_and_report(const std::string& bytes) const {
    const Descriptor fd(open(dir_.write("damaged", bytes).c_str(), O_RDONLY | O_CLOEXEC));
    const Observations observations{.ended = rcl::ticks(), .costs = [] { return CpuCosts{100.0}; }};
    save_profile(collect(read_recording(fd.get(), "damaged"), observations), dir_ / "out.db");
    Profile profile = load_profile(dir_ / "out.db");
    ReportRequest request{.profile = dir_ / "out.db", .output = dir_ / "report"};
    for (const std::string& format : {std::string("text"), std::string("json")}) {
      request.format = format;
      rclprof::report(request);
    }
    parse_json(dir_.read("report"));
    request.format = "text";
    for (const Lock& lock : profile.locks) {
      request.lock = format_id(lock.id);
      rclprof::report(request);
    }
    return profile;
  }

  /// Changes words that are in use, or their neighbours, to values likely to be believed.
  std::string damage(std::uint32_t seed) const {
    std::mt19937 random(seed);
    std::string bytes = whole_;
    const auto pick = [&](const auto& from) { return from[random() % from.size()]; };
    for (std::uint32_t changes = 1 + random() % (seed % 4 == 0 ? 400 : 40); changes > 0;
         --changes) {
      const std::size_t at = pick(random() % 16 == 0 ? header_words_ : record_words_);
      std::uint32_t borrowed = 0;
      std::memcpy(&borrowed, &whole_[pick(record_words_)], sizeof(borrowed));
      const std::array<std::uint64_t, 8> values = {
          0, 1, ~0ULL, 1ULL << 63, 1ULL << 31, random() % 64, random() * random(), borrowed};
      const std::uint64_t value = pick(values);
      std::memcpy(&bytes[at], &value, std::min<std::size_t>(4 << random() % 2, bytes.size() - at));
    }
    return bytes;
  }

  std::string whole_;
  std::vector<std::size_t> header_words_;
  std::vector<std::size_t> record_words_;
};

TEST_F(DamagedRecording, AlwaysGivesAProfileThatCanBeReported) {
  const std::size_t locks = collect_and_report(whole_).locks.size();
  ASSERT_GE(locks, 4);
  const char* more = std::getenv("RCLPROF_TEST_SEEDS");
  const std::uint32_t seeds = more != nullptr ? std::stoul(more) : 40;
  std::size_t recovered = 0;
  for (std::uint32_t seed = 1; seed <= seeds; ++seed) {
    ASSERT_NO_THROW(recovered += collect_and_report(damage(seed)).locks.size()) << "seed " << seed;
  }
  EXPECT_GT(recovered, locks * seeds / 3) << "damage in one place should not lose the rest";
}

TEST_F(DamagedRecording, CutShortKeepsWhatIsLeftAndSaysSo) {
  const Profile profile = collect_and_report(whole_.substr(0, whole_.size() - 1000));
  EXPECT_GE(profile.locks.size(), 3);
  EXPECT_EQ(profile.losses.count("damaged parts of the recording"), 1);
}

TEST_F(DamagedRecording, WithoutItsHeaderIsRefused) {
  EXPECT_THROW(collect_and_report(whole_.substr(0, 100)), Error);
  EXPECT_THROW(collect_and_report("x" + whole_), Error);
  EXPECT_THROW(collect_and_report(""), Error);
}

}  // namespace
}  // namespace rclprof::test
