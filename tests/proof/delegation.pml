/* The request, park and go-home protocols of runtime/server/mailboxes.hpp and runtime/shim, for two
 * clients, one mutex and one server, with the store buffers of x86.
 *
 * Assertions check mutual exclusion, and that a thread's code runs in one place at a time and each
 * section once. A lost wake-up or a deadlock shows as an invalid end state: every sleep may be one
 * without a time limit, so the real naps hide nothing. Only the client of a section that stalls
 * relies on its naps.
 *
 * Steps that no other thread can see, such as a store into a buffer, join their neighbours.
 * FIRST and SECOND say how many sections each client runs.
 * Each BROKEN_ macro removes one precaution, and must make the check fail.
 */

#define CLIENTS 2
#define SERVER CLIENTS
#define SECTIONS(c) (c == 0 -> FIRST : SECOND)

/* Shared words, and their values. */
#define STATE(c) (c)
#define PARKED(c) (CLIENTS + c)
#define CURRENT (2 * CLIENTS) /* a client's number plus one, or 0 */
#define WORDS (CURRENT + 1)
#define IDLE 0
#define POSTED 1
#define WITHDRAWN 2

byte memory[WORDS];
chan buffer[CLIENTS + 1] = [2] of { byte, byte };
byte buffered[(CLIENTS + 1) * WORDS]; /* each thread's newest value, while it is in its buffer */

#define IS_BUFFERED(t, word) (buffer[t] ?? [eval(word), _])
#define LOAD(t, word) (IS_BUFFERED(t, word) -> buffered[t * WORDS + word] : memory[word])
#define STORE(t, word, value) atomic { buffer[t] ! word, value; buffered[t * WORDS + word] = value }
/* A locked instruction, a fence or a system call waits for the buffer to drain. */
#define DRAINED(t) (len(buffer[t]) == 0)

active [CLIENTS + 1] proctype drain() {
  byte word, value;
end:
  do
  :: atomic {
       buffer[_pid] ? word, value;
       memory[word] = value;
       buffered[_pid * WORDS + word] = (IS_BUFFERED(_pid, word) -> buffered[_pid * WORDS + word] : 0);
       word = 0; value = 0
     }
  od
}

/* These are written only by locked instructions and by the kernel. */
mtype = { stopped, awake, asleep, waiting, holding, finished };
mtype activity = stopped;
bool starting, mutex;
bool sleeping[CLIENTS + 1];
byte eviction; /* like CURRENT, while the server has a signal pending */

/* For the assertions, and standing in for the saved context. */
mtype section[CLIENTS] = waiting;
bool aside[CLIENTS], on_server[CLIENTS], stalls;
byte inside;

inline take(c) {
  assert(section[c] == waiting);
  mutex = true; section[c] = holding; inside++;
  assert(inside == 1)
}

inline release(c) { inside--; section[c] = finished; mutex = false }

/* Mailboxes::rouse(), and start_thread() if it says so. */
inline rouse(c) {
  if
  :: activity == awake
  :: atomic { DRAINED(c) && activity == asleep -> activity = awake }; sleeping[SERVER] = false
  :: atomic { DRAINED(c) && activity == stopped -> activity = awake; starting = true }
  fi
}

#ifdef BROKEN_SLEEPS_ON_STATE
#define MAY_SLEEP(c) (memory[STATE(c)] != IDLE)
#else
#define MAY_SLEEP(c) (memory[PARKED(c)] == 1)
#endif

#define UNPARK(c) STORE(c, PARKED(c), 0)

/* Mailboxes::park() */
inline park(c) {
#ifdef BROKEN_PARKS_WITHOUT_FENCE
  STORE(c, PARKED(c), 1);
#else
  atomic { DRAINED(c) -> memory[PARKED(c)] = 1 };
#endif
  if
  :: LOAD(c, STATE(c)) != IDLE ->
     rouse(c);
     if
     :: atomic { DRAINED(c) -> sleeping[c] = MAY_SLEEP(c) };
        atomic { !sleeping[c] || (stalls && on_server[c]) -> sleeping[c] = false; UNPARK(c) }
     :: atomic { DRAINED(c) -> UNPARK(c) } /* the nap ends, or a signal arrives */
     fi
  :: atomic { LOAD(c, STATE(c)) == IDLE -> UNPARK(c) }
  fi
}

/* withdraw(), and evict() if that fails. */
inline withdraw(c) {
  atomic {
    DRAINED(c) -> memory[STATE(c)] = (memory[STATE(c)] == POSTED -> WITHDRAWN : memory[STATE(c)])
  };
  if
  :: memory[CURRENT] != c + 1 ->
     if
     :: atomic { memory[STATE(c)] == WITHDRAWN -> STORE(c, STATE(c), IDLE); goto home }
     :: memory[STATE(c)] != WITHDRAWN
     fi
  :: atomic { memory[CURRENT] == c + 1 -> eviction = c + 1 }
  fi
}

active [CLIENTS] proctype client() {
  byte c = _pid - (CLIENTS + 1), done;
  do
  :: done == SECTIONS(c) -> break
  :: atomic { done < SECTIONS(c) -> aside[c] = true; STORE(c, STATE(c), POSTED) }; /* hand_over() */
     rouse(c);
     do
     :: atomic { LOAD(c, STATE(c)) == IDLE -> goto home }
     :: if
        :: LOAD(c, STATE(c)) != IDLE /* it is still patient */
        :: withdraw(c)
        fi;
        park(c)
     od;
home: /* The thread goes on from wherever its section has got to. */
     atomic {
       assert(!on_server[c]);
       aside[c] = false;
       if
       :: section[c] == waiting -> DRAINED(c) && !mutex -> take(c)
       :: else
       fi
     };
     atomic {
       if
       :: section[c] == holding -> DRAINED(c) -> release(c)
       :: else
       fi;
       assert(section[c] == finished);
       section[c] = waiting;
       done++
     }
  od
}

/* Request::wake_if_parked() */
#define WAKE_IF_PARKED(c, then) \
  if \
  :: atomic { memory[PARKED(c)] == 0 -> then } \
  :: atomic { DRAINED(SERVER) && memory[PARKED(c)] != 0 -> memory[PARKED(c)] = 0 }; \
     atomic { sleeping[c] = false; then } \
  fi

/* Mailboxes::scan(), which leaves the posted requests in `posted`. */
inline scan() {
  do
  :: atomic { slot == CLIENTS -> slot = 0; break }
  :: atomic {
       slot < CLIENTS && LOAD(SERVER, STATE(slot)) == POSTED -> posted = posted | 1 << slot; slot++
     }
  :: slot < CLIENTS && LOAD(SERVER, STATE(slot)) != POSTED -> WAKE_IF_PARKED(slot, slot++)
  od
}

#define ANSWER(c) atomic { on_server[c] = false; STORE(SERVER, STATE(c), IDLE) }
#define LOOK_AWAY STORE(SERVER, CURRENT, 0)

/* Scanner::serve(), with begin_section() and the section itself. */
inline serve(c) {
#ifdef BROKEN_ANNOUNCES_WITHOUT_FENCE
  STORE(SERVER, CURRENT, c + 1);
#else
  atomic { DRAINED(SERVER) -> memory[CURRENT] = c + 1 };
#endif
  if
  :: atomic { LOAD(SERVER, STATE(c)) == POSTED -> assert(aside[c]); on_server[c] = true };
     if
     :: atomic { DRAINED(SERVER) && mutex -> on_server[c] = false; LOOK_AWAY } /* kBusy */
     :: if
        :: ANSWER(c) /* kRefused or kMisdirected */
        :: atomic { DRAINED(SERVER) && !mutex -> take(c) };
           if
           :: atomic { release(c); ANSWER(c) } /* kFinished */
#ifdef BROKEN_GOES_HOME_WITHOUT_MUTEX
           :: atomic { mutex = false; ANSWER(c) }
#else
           :: ANSWER(c) /* it goes home with the mutex: a system call, a fault or a wait */
#endif
           :: stalls = true; atomic { eviction == c + 1 -> eviction = 0; stalls = false; ANSWER(c) }
           fi
        fi;
        WAKE_IF_PARKED(c, LOOK_AWAY)
     fi
  :: atomic { LOAD(SERVER, STATE(c)) != POSTED -> LOOK_AWAY }
  fi
}

active proctype server() {
  byte slot, posted;
end_stopped:
  atomic { starting -> starting = false };
  do
  :: scan();
     if
     :: posted != 0 ->
        do
        :: atomic { posted == 0 -> slot = 0; break }
        :: atomic { posted != 0 -> slot = (posted & 1 -> 0 : 1); posted = posted & posted - 1 };
           serve(slot)
        od
     :: posted == 0 /* it spins on */
     :: /* Mailboxes::sleep() */
        atomic { posted == 0 && DRAINED(SERVER) -> activity = asleep };
#ifndef BROKEN_SLEEPS_WITHOUT_LOOKING
        scan();
#endif
        if
        :: atomic { posted != 0 -> posted = 0 }
        :: atomic { posted == 0 -> sleeping[SERVER] = activity == asleep };
end_asleep:
           !sleeping[SERVER]
        :: atomic { posted == 0 && activity == asleep -> activity = stopped; goto end_stopped }
        fi;
        activity = awake
     fi
  od
}
