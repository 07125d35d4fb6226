// `rclprof rewrite` as a command: plans, diffs, files and mistakes.

#include "tests/rewriter/project.hpp"

namespace rclprof::test {
namespace {

using ::testing::AllOf;
using ::testing::HasSubstr;
using ::testing::Not;

/// A unit with a private lock, and a function that uses it.
std::string unit_with(const std::string& lock, const std::string& function) {
  return "#include <pthread.h>\nstatic pthread_mutex_t " + lock +
         " = PTHREAD_MUTEX_INITIALIZER;\n" + "int " + function +
         "(int* n) {\n  pthread_mutex_lock(&" + lock + ");\n  int old = (*n)++;\n" +
         "  pthread_mutex_unlock(&" + lock + ");\n  return old;\n}";
}

class RewriteCommand : public RewriteTest {
 protected:
  Outcome with_entries(const std::vector<std::string>& entries, const Args& options = {}) const {
    std::string plan = "version = 1\n";
    for (const std::string& entry : entries) plan += "[[lock]]\nalgorithm = 'rcl'\n" + entry + "\n";
    return rewrite(concat({"--plan", dir_.write("plan.toml", plan)}, options));
  }
};

TEST_F(RewriteCommand, PlanFromAProfileChoosesTheLockAndItsServer) {
  SKIP_WITHOUT_SECOND_CPU();
  add_program("hot.c");
  build({"-g"});
  const std::string expected = run({"./app"}).out;
  const std::string machine = dir_.write(
      "eager.toml",
      "version = 1\nname = 'eager'\nthreads = 2\nlower_percent = 10\nupper_percent = 11\n");
  ASSERT_EQ(rclprof({"report", "--machine", machine, "--plan", "plan.toml"}).status, 0);
  const Json id = lock_named(report(), "table::busy")["id"];
  // The verdict is not under test, and depends on the load of the machine.
  ASSERT_EQ(bare({"sed", "-i", "s/^algorithm = .*/algorithm = 'rcl'/", "plan.toml"}).status, 0);

  const Outcome outcome = rewrite({"--plan", "plan.toml", "--in-place"});
  EXPECT_THAT(outcome.err, HasSubstr("table.busy is converted")) << dir_.read("plan.toml");
  EXPECT_THAT(dir_.read("hot.c"), HasSubstr("pthread_mutex_lock(&table->quiet)"));
  build();
  const Json lock = lock_with_id(run_app("RCL_PLAN", "plan.toml", expected), id);
  EXPECT_EQ(lock["algorithm"], "rcl");
  EXPECT_GT(number(lock["delegated"]), 0);

  const Outcome again = rewrite({"--plan", "plan.toml"});
  EXPECT_EQ(again.out, "");
  EXPECT_THAT(again.err, HasSubstr("converted already"));
}

TEST_F(RewriteCommand, EntryThatMatchesNoLockOrSeveralIsReportedAndNotGuessed) {
  add("a.c", unit_with("lock", "f"));
  add("b.c", unit_with("lock", "g"));
  const Outcome unclear =
      with_entries({"name = 'lock'", "name = 'other'", "id = '00000000000000ab'"});
  EXPECT_EQ(unclear.out, "");
  EXPECT_THAT(
      unclear.err,
      AllOf(HasSubstr("(lock) matches several locks"), HasSubstr("lock (a.c:2), lock (b.c:2)"),
            HasSubstr("(other) matches no lock"), HasSubstr("00000000000000ab matches no lock")));
  EXPECT_EQ(with_entries({"name = 'lock'\nfile = 'c.c'"}).out, "");
  EXPECT_THAT(
      with_entries({"id = '00000000000000ab'\nname = 'lock'\nfile = '/moved/b.c'\nline = 9"}).out,
      AllOf(HasSubstr("+++ b/b.c"), Not(HasSubstr("a.c")),
            HasSubstr("RCL_LOCK_INITIALIZER(0x00000000000000ab, \"lock\")")));
}

TEST_F(RewriteCommand, NamedFilesChooseLocksButAllUnitsAreRead) {
  add("a.c", unit_with("first", "f"));
  std::string exported = unit_with("second", "g");
  add("b.c", exported.erase(exported.find("static"), 7));
  add("c.c",
      "#include <pthread.h>\nextern pthread_mutex_t second;\nvoid* leak(void) { return &second; "
      "}\n");
  const Outcome outcome = rewrite({"--all", "b.c"});
  EXPECT_EQ(outcome.out, "");
  EXPECT_THAT(outcome.err, HasSubstr("c.c:3: second is left alone: its address escapes"));
  EXPECT_THAT(rewrite({"--all", "a.c", "b.c"}).out, HasSubstr("+++ b/a.c"));
}

TEST_F(RewriteCommand, StructThatUnitsDefineSeparatelyIsConvertedInAllOrNone) {
  const std::string start =
      "#include <pthread.h>\ntypedef struct { int n; pthread_mutex_t mu; } box;\n";
  add("a.c",
      start +
          "void f(box* b) { pthread_mutex_lock(&b->mu); b->n++; pthread_mutex_unlock(&b->mu); }\n");
  add("b.c", start + "int size(void) { return sizeof(box); }\n");
  EXPECT_THAT(with_entries({"name = 'box.mu'"}).out,
              AllOf(HasSubstr("+++ b/a.c"), HasSubstr("+++ b/b.c")));
  add("c.c", start + "int g(box* b) { return pthread_mutex_trylock(&b->mu); }\n");
  EXPECT_EQ(rewrite({"--all"}).out, "");
}

TEST_F(RewriteCommand, DiffAppliesAndKeepsByteOrderMarkLineEndsAndComments) {
  std::string windows = "\xef\xbb\xbf// caf\xe9  \r\n";
  for (const char c : unit_with("lock", "f"))
    windows += c == '\n' ? "  // note\r\n" : std::string(1, c);
  const std::string name = "src/it's a.c";
  add(name, windows);
  const std::string diff = dir_.write("change.diff", rewrite({"--all"}).out);
  EXPECT_EQ(dir_.read(name), windows);
  ASSERT_EQ(rewrite({"--all", "--in-place"}).out, "");
  const std::string converted = dir_.read(name);
  EXPECT_THAT(converted, AllOf(::testing::StartsWith("\xef\xbb\xbf// caf\xe9  \r\n"),
                               HasSubstr("rcl_execute_copy"), HasSubstr("(*n)++;  // note\r\n"),
                               ::testing::EndsWith("return old;  // note\r\n}"),
                               Not(::testing::ContainsRegex("[^\r]\n"))));
  for (const Args& tool : {Args{"patch", "-p1", "-i", diff}, Args{"git", "apply", diff}}) {
    dir_.write(name, windows);
    const Outcome outcome = bare(tool);
    EXPECT_EQ(outcome.status, 0) << outcome;
    EXPECT_EQ(dir_.read(name), converted) << tool[0];
  }
}

TEST_F(RewriteCommand, NothingIsWrittenUnlessEverythingCanBe) {
  const std::string text = unit_with("lock", "f");
  add("a.c", text);
  add("b.c", text);
  std::filesystem::permissions(dir_ / "b.c", std::filesystem::perms::owner_read);
  const Outcome read_only = rewrite({"--all", "--in-place"});
  EXPECT_EQ(read_only.status, 1);
  EXPECT_THAT(read_only.err, HasSubstr("b.c is read-only"));

  std::filesystem::permissions(dir_ / "b.c", std::filesystem::perms::owner_all);
  add("c.c", "int broken(void) {\n  return missing;\n}\n");
  const Outcome broken = rewrite({"--all", "--in-place"});
  EXPECT_EQ(broken.status, 1);
  EXPECT_THAT(broken.err, HasSubstr("c.c:2:10: error: use of undeclared identifier 'missing'"));
  EXPECT_EQ(dir_.read("a.c") + dir_.read("b.c"), text + text);
  EXPECT_EQ(bare({"find", ".", "-name", "*.tmp", "-o", "-name", "*.d"}).out, "");
}

TEST_F(RewriteCommand, MistakesAreExplained) {
  const auto error_of = [&](const Args& options, int status) {
    const Outcome outcome = rewrite(options);
    EXPECT_EQ(outcome.status, status) << outcome;
    return outcome.err;
  };
  EXPECT_THAT(error_of({}, 2), HasSubstr("--plan PLAN.toml or --all"));
  EXPECT_THAT(error_of({"--all"}, 1), HasSubstr("there is no "));
  dir_.write("build/compile_commands.json", "[{");
  EXPECT_THAT(error_of({"--all"}, 1), HasSubstr("compile_commands.json"));
  std::string sum = "int f(int a) { return a";
  for (int term = 0; term < 2100; ++term) sum += " + a";
  add("a.c", "int a;\n");
  EXPECT_THAT(error_of({"--all", "absent.c"}, 1), HasSubstr("cannot read absent.c"));
  EXPECT_THAT(error_of({"--all", dir_.write("stray.c", "")}, 1), HasSubstr("is not compiled"));
  add("deep.c", sum + "; }\n");
  EXPECT_THAT(error_of({"--all"}, 1), HasSubstr("2000 levels"));
}

TEST_F(RewriteCommand, RclprofItselfNeedsNoClangAndSaysWhatToInstall) {
  EXPECT_THAT(bare({"ldd", rclprof_}).out, AllOf(HasSubstr("libc.so"), Not(HasSubstr("clang"))));
  const Outcome outcome = bare({dir_.copy(rclprof_, "bin/rclprof"), "rewrite", "--all"});
  EXPECT_EQ(outcome.status, 1);
  EXPECT_THAT(outcome.err, HasSubstr("install libclang-dev"));
}

}  // namespace
}  // namespace rclprof::test
