#include "profiler/run/loader_wait.hpp"

#include <elfutils/libdwfl.h>
#include <sys/syscall.h>
#include <sys/uio.h>

#include <cstdio>
#include <fstream>
#include <memory>

#include "in_target/arch/elf.hpp"
#include "in_target/glibc/mutex.hpp"
#include "launcher/own_filters.hpp"

namespace rclprof {
namespace {

constexpr std::size_t kMaxWalkedFrames = 32;

struct Sleeper {
  int pid;
  unsigned long word = 0;  // that it sleeps on
  unsigned long sp = 0;
  unsigned long pc = 0;
};

template <class T>
bool read_memory(int pid, std::uintptr_t address, T& value) {
  static const bool may_read = survives_call(SYS_process_vm_readv);
  const iovec here{&value, sizeof(value)};
  const iovec there{reinterpret_cast<void*>(address), sizeof(value)};
  return may_read && process_vm_readv(pid, &here, 1, &there, 1, 0) == sizeof(value);
}

bool is_in_loader(int pid, std::uintptr_t address) {
  std::ifstream maps("/proc/" + std::to_string(pid) + "/maps");
  for (std::string line; std::getline(maps, line);) {
    unsigned long start = 0;
    unsigned long end = 0;
    if (std::sscanf(line.c_str(), "%lx-%lx", &start, &end) == 2 && start <= address &&
        address < end) {
      return line.find("/ld-linux") != std::string::npos;
    }
  }
  return false;
}

int add_frame(Dwfl_Frame* frame, void* result) {
  auto& stack = *static_cast<std::vector<CodeAddress>*>(result);
  Dwarf_Addr pc = 0;
  Dwarf_Addr bias = 0;
  Dwfl_Module* module = dwfl_frame_pc(frame, &pc, nullptr)
                            ? dwfl_addrmodule(dwfl_thread_dwfl(dwfl_frame_thread(frame)), pc - 1)
                            : nullptr;
  if (module == nullptr || dwfl_module_getelf(module, &bias) == nullptr) return DWARF_CB_ABORT;
  const std::string path =
      dwfl_module_info(module, nullptr, nullptr, nullptr, nullptr, nullptr, nullptr, nullptr);
  const unsigned char* id = nullptr;
  GElf_Addr unused = 0;
  const int id_size = std::max(dwfl_module_build_id(module, &id, &unused), 0);
  if (!path.ends_with("/librclprof.so")) stack.push_back({path, {id, id + id_size}, pc - 1 - bias});
  return stack.size() < kMaxWalkedFrames ? DWARF_CB_OK : DWARF_CB_ABORT;
}

/// Only two registers are known, which is enough unless a frame needs one that none below it saved.
std::vector<CodeAddress> walk(Sleeper sleeper) {
  static constexpr Dwfl_Callbacks kFiles{
      .find_elf = dwfl_linux_proc_find_elf,
      .find_debuginfo = [](Dwfl_Module*, void**, const char*, Dwarf_Addr, const char*, const char*,
                           GElf_Word, char**) { return -1; }};
  static constexpr Dwfl_Thread_Callbacks kThread{
      .next_thread = [](Dwfl*, void*, void**) -> pid_t { return 0; },
      .get_thread =
          [](Dwfl*, pid_t, void* argument, void** thread) {
            *thread = argument;
            return true;
          },
      .memory_read =
          [](Dwfl*, Dwarf_Addr address, Dwarf_Word* word, void* argument) {
            return read_memory(static_cast<Sleeper*>(argument)->pid, address, *word);
          },
      .set_initial_registers =
          [](Dwfl_Thread* thread, void* argument) {
            const Sleeper& asleep = *static_cast<Sleeper*>(argument);
            dwfl_thread_state_register_pc(thread, asleep.pc);
            return dwfl_thread_state_registers(thread, rcl::arch::kDwarfStackPointer, 1,
                                               &asleep.sp);
          }};
  std::vector<CodeAddress> stack;
  const std::unique_ptr<Dwfl, void (*)(Dwfl*)> process(dwfl_begin(&kFiles), dwfl_end);
  if (process && dwfl_linux_proc_report(process.get(), sleeper.pid) == 0 &&
      dwfl_report_end(process.get(), nullptr, nullptr) == 0 &&
      dwfl_attach_state(process.get(), nullptr, sleeper.pid, &kThread, &sleeper)) {
    dwfl_getthread_frames(process.get(), sleeper.pid, add_frame, &stack);
  }
  return stack;
}

}  // namespace

std::optional<LoaderWait> find_loader_wait(int pid, const std::string& system_call) {
  Sleeper sleeper{pid};
  long number = 0;
  pthread_mutex_t mutex;
  if (std::sscanf(system_call.c_str(), "%ld %lx %*x %*x %*x %*x %*x %lx %lx", &number,
                  &sleeper.word, &sleeper.sp, &sleeper.pc) != 4 ||
      number != SYS_futex || !is_in_loader(pid, sleeper.word) ||
      !read_memory(pid, sleeper.word, mutex)) {
    return std::nullopt;
  }
  return LoaderWait{.holder_tid = rcl::owner_of(&mutex), .stack = walk(sleeper)};
}

}  // namespace rclprof
