#include "zone.h"

#include "addrmap.h"
#include "os.h"

// A full zone may have a torn page at the end of each of its regions, and a hole has two more. At
// eight mappings for each zone, those that Linux allows cover 1 TiB.
#define MAX_TORN 4

// The bits of the pages between two addresses of one zone.
static uint64_t bits_of(uintptr_t start, uintptr_t end) {
  size_t pages = (end - start) / OFFHEAP_HUGE_PAGE;
  return UINT64_MAX >> (64 - pages) << (start % OFFHEAP_ZONE / OFFHEAP_HUGE_PAGE);
}

static uint64_t with_bits(uint64_t word, uint64_t bits, bool set) {
  return set ? word | bits : word & ~bits;
}

static uint64_t advised_huge(offheap_zone zone) {
  return __builtin_popcountll(zone.torn) > MAX_TORN ? 0 : zone.huge & ~zone.torn;
}

static void advise_runs(uintptr_t base, uint64_t pages, bool huge) {
  while (pages) {
    uint64_t run = pages & ~(pages + (pages & -pages));  // the carry clears the lowest run
    offheap_os_advise(base + (size_t)__builtin_ctzll(run) * OFFHEAP_HUGE_PAGE,
                      (size_t)__builtin_popcountll(run) * OFFHEAP_HUGE_PAGE, huge);
    pages ^= run;
  }
}

// Tells the system how the zone of an address has changed.
static void advise(uintptr_t address, offheap_zone was) {
  uintptr_t base = offheap_round_down(address, OFFHEAP_ZONE);
  uint64_t before = advised_huge(was), now = advised_huge(*offheap_addrmap_zone(address));
  advise_runs(base, before & ~now, false);
  advise_runs(base, now & ~before, true);
}

void offheap_zone_set_kind(uintptr_t start, size_t size, bool huge) {
  for (uintptr_t at = start, next; at < start + size; at = next) {
    next = offheap_min(offheap_round_up(at + 1, OFFHEAP_ZONE), start + size);
    offheap_zone *zone = offheap_addrmap_zone(at), was = *zone;
    zone->huge = with_bits(was.huge, bits_of(at, next), huge);
    advise(at, was);
  }
}

bool offheap_zone_set_torn(uintptr_t page, bool torn) {
  offheap_zone *zone = offheap_addrmap_zone(page), was = *zone;
  uint64_t bit = bits_of(page, page + OFFHEAP_HUGE_PAGE);
  zone->torn = with_bits(was.torn, bit, torn);
  advise(page, was);
  return was.torn & bit;
}
