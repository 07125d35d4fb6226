// `run` and `apply` stand between the user and the program without being in the way.

#include <dlfcn.h>

#include <csignal>
#include <sstream>

#include "tests/support/system_test.hpp"

namespace rclprof::test {
namespace {

using ::testing::ContainsRegex;
using ::testing::HasSubstr;
using ::testing::Not;

class Launcher : public SystemTest, public ::testing::WithParamInterface<const char*> {
 protected:
  static bool is_run() { return std::string(GetParam()) == "run"; }
  static std::string library() { return is_run() ? "librclprof.so" : "librcl-preload.so"; }

  Command launching(const Args& argv) const {
    return rclprof_command(
        concat(is_run() ? Args{"run", "--"} : Args{"apply", "--all", "rcl", "--"}, argv));
  }
  Outcome launched(const Args& argv) const { return execute(launching(argv)); }
};

TEST_P(Launcher, StdinAndStdoutPassThroughUntouched) {
  Command cat = launching({"cat"});
  cat.input = std::string("text, \0, \xff and no final newline", 30);
  const Outcome outcome = execute(cat);
  EXPECT_EQ(outcome.status, 0) << outcome;
  EXPECT_EQ(outcome.out, cat.input);
}

TEST_P(Launcher, ProgramsStderrPassesThrough) {
  EXPECT_THAT(launched({"sh", "-c", "echo complaint >&2"}).err, HasSubstr("complaint\n"));
}

TEST_P(Launcher, ArgumentsPassThroughUntouched) {
  EXPECT_EQ(launched({"printf", "<%s>", "two words", "", "--help", "-o", "--", "$HOME"}).out,
            "<two words><><--help><-o><--><$HOME>");
}

TEST_P(Launcher, ExitStatusIsThePrograms) {
  for (const int status : {0, 1, 42, 255}) {
    EXPECT_EQ(launched({"sh", "-c", "exit " + std::to_string(status)}).status, status);
  }
}

TEST_P(Launcher, DeathBySignalGives128PlusItsNumber) {
  EXPECT_EQ(launched({"sh", "-c", "kill -SEGV $$"}).status, 128 + SIGSEGV);
}

TEST_P(Launcher, SignalsAreForwarded) {
  for (const int signal : {SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2}) {
    const Process process(launching({program("server"), "report-signal"}));
    process.wait_for_output("ready");
    process.signal(signal);
    EXPECT_EQ(process.wait().status, 10 + signal);
  }
}

TEST_P(Launcher, ProgramStartsWithTheSignalsBlockedAndIgnoredThatItWouldAlone) {
  const Args argv = {"grep", "-E", "^Sig(Blk|Ign)", "/proc/self/status"};
  EXPECT_EQ(launched(argv).out, bare(argv).out);
}

TEST_P(Launcher, MissingProgramGives127) {
  for (const char* name : {"./absent", "absent-from-the-path"}) {
    const Outcome outcome = launched({name});
    EXPECT_EQ(outcome.status, 127);
    EXPECT_THAT(outcome.err, HasSubstr(name));
    EXPECT_EQ(outcome.out, "");
  }
}

TEST_P(Launcher, FileThatCannotBeExecutedGives126) {
  dir_.write("notes.txt", "not a program\n");
  for (const char* name : {"./notes.txt", "./recordings"}) {
    const Outcome outcome = launched({name});
    EXPECT_EQ(outcome.status, 126);
    EXPECT_THAT(outcome.err, HasSubstr(name));
  }
}

TEST_P(Launcher, NoCommandGives125) { EXPECT_EQ(launched({}).status, 125); }

TEST_P(Launcher, PreloadedLibraryBringsNoHeavyDependencyIntoTheProgram) {
  const std::string maps = launched({"cat", "/proc/self/maps"}).out;
  EXPECT_THAT(maps, HasSubstr(library()));
  EXPECT_THAT(maps, Not(ContainsRegex("libstdc\\+\\+|libsqlite|libdw|libelf")));
}

TEST_P(Launcher, PreloadedLibraryExportsOnlyHooks) {
  void* libc = dlopen("libc.so.6", RTLD_NOW | RTLD_NOLOAD);
  const auto is_hook = [&](const std::string& name) {
    const bool in_old_binaries = dlvsym(libc, name.c_str(), "GLIBC_2.2.5") != nullptr;
    return dlsym(libc, name.c_str()) != nullptr || in_old_binaries || name.starts_with("rcl_");
  };
  const Outcome listing = bare({"nm", "-D", "--defined-only", built("lib/" + library())});
  ASSERT_THAT(listing.out, HasSubstr("pthread_mutex_lock"));
  std::istringstream lines(listing.out);
  for (std::string address, type, symbol; lines >> address >> type >> symbol;) {
    const bool version_name = type == "A";
    EXPECT_TRUE(version_name || is_hook(symbol.substr(0, symbol.find('@')))) << symbol;
  }
}

TEST_P(Launcher, PreloadedLibraryNeedsNoConstructorBeforeItsHooksWork) {
  const Outcome listing = bare({"nm", built("lib/" + library())});
  ASSERT_THAT(listing.out, HasSubstr("on_start"));
  EXPECT_EQ(listing.out.find("_GLOBAL__sub_I"), std::string::npos);
}

INSTANTIATE_TEST_SUITE_P(, Launcher, ::testing::Values("run", "apply"),
                         [](const auto& verb) { return std::string(verb.param); });

}  // namespace
}  // namespace rclprof::test
