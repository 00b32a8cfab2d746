// A reserve is the free spans that a heap keeps in its own account, so that memory which swings in
// and out of use stays warm. The page cache's lock guards it.
#ifndef OFFHEAP_RESERVE_H
#define OFFHEAP_RESERVE_H

#include "account.h"

//   unused <= spare.size
struct offheap_reserve {
  offheap_link link;  // in the list of all reserves
  offheap_account *account;
  offheap_freeset spare;
  offheap_freeset growth_room;  // each follows a span that moved, which may grow into it
  size_t unused;                // the least that spare has had since the last decay
};

// These take the lock. Closing gives the reserve's spans to the page cache, as trimming does.
void offheap_reserve_open(offheap_reserve *reserve, offheap_account *account);
void offheap_reserve_close(offheap_reserve *reserve);
void offheap_reserve_trim(offheap_reserve *reserve);
void offheap_reserves_trim(void);

// Gives the page cache the growth room, and as much as went unused since the last call.
void offheap_reserve_decay(offheap_reserve *reserve);

// The rest is called with the lock held.

static inline size_t offheap_reserve_size(const offheap_reserve *reserve) {
  return reserve ? reserve->spare.size + reserve->growth_room.size : 0;
}

static inline bool offheap_reserve_has(const offheap_reserve *reserve, const offheap_span *span) {
  return span->set == &reserve->spare || span->set == &reserve->growth_room;
}

// As for a free set. None changes what the account holds.
offheap_span *offheap_reserve_carve(offheap_reserve *reserve, size_t size, bool huge);
void offheap_reserve_extend(offheap_reserve *reserve, offheap_span *next, offheap_span *span,
                            size_t size);
void offheap_reserve_add(offheap_reserve *reserve, offheap_span *span);

// Lengthens a busy span by the growth room that follows it, which no other span could use.
void offheap_reserve_join_growth_room(offheap_reserve *reserve, offheap_span *span);

// Both give up to size bytes back, and may drop the lock. The second takes only spares of one kind,
// and releases them.
void offheap_reserve_give_back(offheap_reserve *reserve, size_t size);
void offheap_reserve_release_kind(offheap_reserve *reserve, size_t size, bool huge);

#endif
