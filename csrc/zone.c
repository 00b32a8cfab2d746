#include "zone.h"

#include "addrmap.h"
#include "os.h"

// A full zone may have a torn page at the end of each of its regions, and a hole has two more. At
// eight mappings for each zone, those that Linux allows cover 1 TiB.
#define MAX_TORN 4

// The bits of the pages that a range has in the zone at base.
static uint64_t bits_of(uintptr_t base, uintptr_t start, size_t size) {
  size_t first = (offheap_max(start, base) - base) / OFFHEAP_HUGE_PAGE;
  size_t last = (offheap_min(start + size - base, OFFHEAP_ZONE) - 1) / OFFHEAP_HUGE_PAGE;
  return UINT64_MAX << first & UINT64_MAX >> (63 - last);
}

static uintptr_t base_of(uintptr_t address) {
  return offheap_round_down(address, OFFHEAP_ZONE);
}

static uint64_t with_bits(uint64_t word, uint64_t bits, bool set) {
  return set ? word | bits : word & ~bits;
}

static uint64_t advised_huge(offheap_zone zone) {
  uint64_t allowed = __builtin_popcountll(zone.torn) > MAX_TORN ? zone.newest : UINT64_MAX;
  return zone.huge & ~zone.torn & allowed;
}

static void advise_runs(uintptr_t base, uint64_t pages, bool huge) {
  while (pages) {
    uint64_t run = pages & ~(pages + (pages & -pages));  // the carry clears the lowest run
    offheap_os_advise(base + (size_t)__builtin_ctzll(run) * OFFHEAP_HUGE_PAGE,
                      (size_t)__builtin_popcountll(run) * OFFHEAP_HUGE_PAGE, huge);
    pages ^= run;
  }
}

// Changes a zone, and tells the system.
static void set_zone(uintptr_t base, offheap_zone to) {
  offheap_zone *zone = offheap_addrmap_zone(base);
  uint64_t before = advised_huge(*zone), now = advised_huge(to);
  *zone = to;
  advise_runs(base, before & ~now, false);
  advise_runs(base, now & ~before, true);
}

void offheap_zone_set_kind(uintptr_t start, size_t size, bool huge) {
  for (uintptr_t base = base_of(start); base < start + size; base += OFFHEAP_ZONE) {
    offheap_zone zone = *offheap_addrmap_zone(base);
    zone.huge = with_bits(zone.huge, bits_of(base, start, size), huge);
    set_zone(base, zone);
  }
}

void offheap_zone_set_newest(uintptr_t start, size_t size) {
  for (uintptr_t base = base_of(start); base < start + size; base += OFFHEAP_ZONE) {
    offheap_zone zone = *offheap_addrmap_zone(base);
    zone.newest = bits_of(base, start, size);
    set_zone(base, zone);
  }
}

void offheap_zone_set_torn(uintptr_t page, bool torn) {
  offheap_zone zone = *offheap_addrmap_zone(page);
  zone.torn = with_bits(zone.torn, bits_of(base_of(page), page, 1), torn);
  set_zone(base_of(page), zone);
}

bool offheap_zone_is_torn(uintptr_t page) {
  return offheap_addrmap_zone(page)->torn & bits_of(base_of(page), page, 1);
}
