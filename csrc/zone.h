// Advice for huge pages.
//
// A huge page is torn while a part of it is cold. Linux would make that part resident again: at a
// first touch of the rest, or in the background, by khugepaged. No account would know of it, so a
// torn page is advised against.
//
// But each run of pages with other advice than its neighbours is a mapping, of which Linux allows
// 65,530. So address space is divided into zones, and a zone with more than a few torn pages is
// advised against as a whole, but for the span that was taken from it last, which is about to be
// written. Huge pages that are resident stay as they are.
#ifndef OFFHEAP_ZONE_H
#define OFFHEAP_ZONE_H

#include "base.h"

#define OFFHEAP_ZONE (64 * OFFHEAP_HUGE_PAGE)

// Each has a bit for each huge page. The address map has the zones, and the page cache's lock is
// held for all that is declared here.
typedef struct {
  uint64_t huge;  // it is of the huge kind
  uint64_t torn;
  uint64_t newest;  // it has a part of the span that was taken from this zone last
} offheap_zone;

// Sets the kind of a run of whole huge pages. A new region is small, and must be advised so.
void offheap_zone_set_kind(uintptr_t start, size_t size, bool huge);

// Notes a span of the huge kind that was just taken from cold.
void offheap_zone_set_newest(uintptr_t start, size_t size);

void offheap_zone_set_torn(uintptr_t page, bool torn);
bool offheap_zone_is_torn(uintptr_t page);

#endif
