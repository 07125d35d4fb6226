#pragma once

// A thread's registers, as a core file has them.

#include <sys/procfs.h>
#include <sys/user.h>

#include <array>
#include <cstring>
#include <optional>

#include "in_target/arch/registers.hpp"

namespace rcl::arch {

class SavedThread {
 public:
  explicit SavedThread(const elf_prstatus& status) {
    static_assert(sizeof(saved_) == sizeof(status.pr_reg));
    std::memcpy(&saved_, status.pr_reg, sizeof(saved_));
  }

  Registers registers() const {
    const user_regs_struct& r = saved_;
    return Registers(std::array<std::uint64_t, Registers::kSampledCount>{
        r.rax, r.rbx, r.rcx, r.rdx, r.rsi, r.rdi, r.rbp, r.rsp, r.rip, r.eflags, r.r8, r.r9, r.r10,
        r.r11, r.r12, r.r13, r.r14, r.r15});
  }

  /// The number of the system call that it was in.
  std::optional<long> system_call() const {
    const auto number = static_cast<long>(saved_.orig_rax);
    return number >= 0 ? std::optional(number) : std::nullopt;
  }

 private:
  user_regs_struct saved_{};
};

}  // namespace rcl::arch
