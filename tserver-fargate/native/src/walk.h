// Visits records in key order. They lie in the order of their insertion, so each would be a cache miss if it were not
// fetched well ahead.
#pragma once

#include "tree.h"

namespace cumulo {

class Walk {
 public:
  explicit Walk(Place start) : place_(start) {
    settle(place_);
    ahead_ = place_;
    fetchOne();
    fetchOne();
  }

  // Null at the end.
  const Record* record() const { return place_.leaf == nullptr ? nullptr : place_.leaf->records[place_.slot]; }

  Place place() const { return place_; }

  void advance() {
    place_.slot++;
    settle(place_);
    fetchOne();
    // The lead builds up step by step, so that a point lookup fetches little that it does not need.
    if (lead_ < kMaxLead) {
      lead_++;
      fetchOne();
    }
  }

 private:
  static constexpr uint32_t kMaxLead = 16;

  static void settle(Place& place) {
    while (place.leaf != nullptr && place.slot >= place.leaf->count) place = {place.leaf->next, 0};
  }

  void fetchOne() {
    if (ahead_.leaf == nullptr) return;
    if (ahead_.slot == 0 && ahead_.leaf->next != nullptr) Tree::prefetched(ahead_.leaf->next);
    const auto address = reinterpret_cast<uintptr_t>(ahead_.leaf->records[ahead_.slot++]);
    for (uintptr_t line = 0; line < 3; line++) __builtin_prefetch(reinterpret_cast<const void*>(address + line * 64));
    settle(ahead_);
  }

  Place place_;
  Place ahead_;
  uint32_t lead_ = 2;
};

}  // namespace cumulo
