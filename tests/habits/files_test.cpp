// No command destroys a profile, a plan or a machine file, or mistakes one for another.

#include "support/files/files.hpp"
#include "support/error.hpp"
#include "tests/support/system_test.hpp"

namespace rclprof::test {
namespace {

using ::testing::HasSubstr;

std::string as_notepad_saves(const std::string& text, bool big_endian) {
  std::string bytes = big_endian ? "\xfe\xff" : "\xff\xfe";
  const auto put = [&](char c) { bytes += big_endian ? std::string{0, c} : std::string{c, 0}; };
  for (const char c : text) {
    if (c == '\n') put('\r');
    put(c);
  }
  return bytes;
}

std::string released(const std::string& name) {
  return read_file(RCLPROF_SOURCE_DIR "/tests/fixtures/" + name, 1 << 20);
}

TEST(FileKinds, AreToldHoweverTheyWereSaved) {
  for (const auto& [text, kind] :
       {std::pair{released("plan-v1.toml"), FileKind::kPlan},
        {"# Nothing helps.\nversion = 1\n", FileKind::kPlan},
        {"verison 1\n[[lock]\nid = 9f\nalgoritm = mcs\n", FileKind::kPlan},
        {released("machine-v1.toml"), FileKind::kMachine},
        {released("machine-v1-calibrated.toml"), FileKind::kMachine}}) {
    for (const std::string& bytes :
         {text, "\xef\xbb\xbf" + text, "# caf\xe9\n" + text, as_notepad_saves(text, false),
          as_notepad_saves(text, true), as_notepad_saves(text, false) + "\n"}) {
      EXPECT_EQ(kind_of_contents(bytes), kind) << bytes;
    }
  }
}

TEST(FileKinds, AreNotSeenInOtherFiles) {
  for (const std::string& text :
       {std::string(), std::string("{\n\"algorithm\": \"mcs\"\n}\n"), std::string("lock = 0;\n"),
        std::string("[package]\nversion = \"1\"\n"),
        "A\nreport\nthat\nquotes:\n" + released("plan-v1.toml")}) {
    EXPECT_EQ(kind_of_contents(text), FileKind::kOther) << text;
  }
}

class OwnFiles : public SystemTest {
 protected:
  OwnFiles() {
    profile({"true"});
    dir_.copy(dir_ / "rclprof.db", "profile");
    dir_.write("plan", as_notepad_saves(released("plan-v1.toml"), false));
    dir_.write("machine file", released("machine-v1.toml"));
  }

  /// Gives each of `commands` the files of all kinds but its own, in place of "@".
  void expect_refusals(const std::vector<std::pair<std::string, Args>>& commands,
                       const std::string& before_kind) {
    for (const std::string kind : {"profile", "plan", "machine file"}) {
      const std::string contents = dir_.read(kind);
      std::filesystem::remove(dir_ / "link");
      std::filesystem::create_symlink(kind, dir_ / "link");
      for (auto [own_kind, words] : commands) {
        if (own_kind == kind) continue;
        std::replace(words.begin(), words.end(), std::string("@"), std::string("link"));
        const Outcome outcome = rclprof(words);
        EXPECT_NE(outcome.status, 0) << words.front();
        EXPECT_EQ(outcome.out, "") << words.front();
        EXPECT_THAT(outcome.err, HasSubstr(before_kind + kind)) << words.front();
        ASSERT_TRUE(dir_.read(kind) == contents) << words.front();
      }
    }
  }
};

TEST_F(OwnFiles, NoOutputTakesThePlaceOfAnotherKind) {
  expect_refusals({{"", {"report", "-o", "@"}},
                   {"", {"diff", "rclprof.db", "rclprof.db", "-o", "@"}},
                   {"", {"apply", "--stats", "@", "--all", "mcs", "echo", "ran"}},
                   {"plan", {"report", "--plan", "@"}},
                   {"plan", {"tune", "-o", "@", "true"}},
                   {"profile", {"run", "-o", "@", "echo", "ran"}},
                   {"profile", {"merge", "-o", "@", "rclprof.db"}},
                   {"profile", {"collect", "-o", "@", "/dev/null"}},
                   {"machine file", {"calibrate", "-o", "@"}}},
                  "would overwrite the ");
  EXPECT_THROW(write_file(dir_ / "plan", "{}"), Error);  // as librcl writes its statistics
}

TEST_F(OwnFiles, AnInputOfTheWrongKindIsCalledWhatItIs) {
  expect_refusals({{"plan", {"apply", "@", "echo", "ran"}},
                   {"profile", {"report", "@"}},
                   {"profile", {"diff", "rclprof.db", "@"}},
                   {"profile", {"merge", "-o", "all.db", "@"}},
                   {"machine file", {"report", "--machine", "@"}},
                   {"", {"collect", "@"}}},
                  "link is a ");
}

TEST_F(OwnFiles, AnEditedPlanOutlivesEveryRerun) {
  const std::string edited = dir_.read("plan");
  std::filesystem::create_symlink("plan", dir_ / "link");
  EXPECT_THAT(rclprof({"report", "--plan", "link"}).err, HasSubstr("plan.1"));
  EXPECT_TRUE(std::filesystem::is_symlink(dir_ / "link"));
  EXPECT_EQ(rclprof({"report", "--plan", "plan"}).err, "");
  EXPECT_FALSE(dir_.has("plan.2"));

  const std::string noted = dir_.read("plan") + "# mine\n";
  dir_.write("plan", noted);
  EXPECT_EQ(rclprof({"report", "--plan", "plan"}).status, 0);
  EXPECT_EQ(dir_.read("plan.1"), edited);
  EXPECT_EQ(dir_.read("plan.2"), noted);
}

}  // namespace
}  // namespace rclprof::test
