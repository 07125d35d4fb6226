#pragma once

// SANL's id manager and request arrays (SANL paper, section 3.2). A thread has one id, which is its
// index in the array of every lock, so clients never contend for a place.

#include <pthread.h>

#include <new>
#include <utility>

#include "runtime/algorithms/parts/node.hpp"
#include "runtime/algorithms/sanl/voting.hpp"
#include "runtime/server/ids.hpp"

namespace rcl::library {

inline constinit Ids sanl_ids{};

/// What SANL keeps for a thread. It is on the heap, as a library has little thread-local room.
class SanlThread {
 public:
  /// Null if there is no memory.
  static SanlThread* current() { return own_ != nullptr ? own_ : make(); }

  /// Taken at the first request, and given back when the thread ends. May be Ids::kNone.
  std::uint32_t id() { return id_ != Ids::kNone ? id_ : id_ = sanl_ids.take(); }

  algorithms::sanl::Voters voters{};

 private:
  static SanlThread* make() {
    static pthread_key_t key;
    static const bool has_key = pthread_key_create(&key, discard) == 0;
    own_ = has_key ? new (std::nothrow) SanlThread : nullptr;
    if (own_ != nullptr && pthread_setspecific(key, own_) != 0) discard(nullptr);
    return own_;
  }

  static void discard(void*) {
    if (own_->id_ != Ids::kNone) sanl_ids.give_back(own_->id_);
    delete std::exchange(own_, nullptr);
  }

  static inline constinit thread_local SanlThread* own_ = nullptr;
  std::uint32_t id_ = Ids::kNone;
};

/// One lock's requests. It grows a page at a time, so a lock that never delegates has none.
class RequestArray {
 public:
  using Node = algorithms::Node;

  RequestArray() = default;
  RequestArray(const RequestArray&) = delete;
  RequestArray& operator=(const RequestArray&) = delete;
  ~RequestArray() {
    for (const auto& page : pages_) delete page.load();
  }

  /// Null for Ids::kNone, or if there is no memory.
  Node* at(std::uint32_t id) {
    if (id == Ids::kNone) return nullptr;
    std::atomic<Page*>& place = pages_[id / kPerPage];
    Page* page = place.load();
    if (page == nullptr) {
      Page* fresh = new (std::nothrow) Page{};
      if (place.compare_exchange_strong(page, fresh)) {
        page = fresh;
      } else {
        delete fresh;
      }
    }
    return page != nullptr ? &page->requests[id % kPerPage] : nullptr;
  }

  /// Visits the request of each thread that has an id.
  template <class Visit>
  void for_each(const Visit& visit) {
    sanl_ids.for_each([&](std::uint32_t id) {
      if (Page* page = pages_[id / kPerPage].load()) visit(page->requests[id % kPerPage]);
    });
  }

  /// Also those of threads that have ended.
  template <class Visit>
  void for_all(const Visit& visit) {
    for (const auto& place : pages_) {
      if (Page* page = place.load()) std::ranges::for_each(page->requests, visit);
    }
  }

 private:
  static constexpr std::uint32_t kPerPage = kPage / sizeof(Node);
  struct Page {
    Node requests[kPerPage];
  };

  std::atomic<Page*> pages_[Ids::kCount / kPerPage]{};
};

}  // namespace rcl::library
