#include "profiler/recorder/lock_words.hpp"

#include "in_target/memory/address_table.hpp"

namespace rcl::recorder {
namespace {

struct Words {
  std::uint64_t tag;
  std::uint64_t admission;
};

constinit AddressTable<Words, 17, 1 << 21> table{};
constinit thread_local Words lost{};

std::uint64_t key_of(const volatile void* lock) { return std::rotr(address_of(lock), 2); }
bool any(const Words& /*unused*/) { return true; }

}  // namespace

Target target_in_table(const volatile void* lock, recording::Kind kind, Exemption exemption) {
  const void* address = const_cast<const void*>(lock);
  Words* words = table.peek(key_of(lock));
  if (words == nullptr) {
    const Inside inside;
    auto entries = table.lock(key_of(lock));
    if ((words = entries.find(any)) == nullptr && (words = entries.add({})) == nullptr) {
      lost.tag = Tag(address, kLostSite, Tag::kUnused).bits();
      words = &lost;
    }
  }
  return {address, reinterpret_cast<LockWord*>(&words->tag),
          reinterpret_cast<LockWord*>(&words->admission), kind, exemption};
}

void remove_from_table(const volatile void* lock) {
  if (!table.may_contain(key_of(lock)) || !may_intercept()) return;
  const Inside inside;
  table.lock(key_of(lock)).erase(any);
}

}  // namespace rcl::recorder
