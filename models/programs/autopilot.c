/* A small autopilot: four periodic threads with rate-monotonic priorities, which fly a simulated aircraft to a new
 * altitude and heading.
 *
 * A thread reads what another wrote in the period before, never in the present one. So its results do not depend on
 * when it runs, as long as each finishes within the frame in which it starts; one that does not is reported. */
#include <math.h>
#include <pthread.h>
#include <stdio.h>
#include <time.h>

#ifndef FRAMES
#define FRAMES 200
#endif
#define FRAME_NS 2500000L
#define DT (FRAME_NS * 1e-9f)
#define WAYPOINTS 64

struct state { float altitude, climb, heading, turn; };
struct command { float elevator, rudder; };
struct target { float altitude, heading; };

/* Each has two copies: the one for this period, and the one that is being made for the next. */
static struct state sensed[2], estimated[2];
static struct command commanded[2];
static struct target wanted[2];

static struct state aircraft = {1000, 0, 0.5f, 0};
static struct target route[WAYPOINTS];
static struct timespec start;

struct task {
    const char *name;
    int frames, priority;
    void (*step)(int frame);
    int overruns;
};

/* The copy that a task with a period of so many frames had finished when `frame` began. */
static int finished(int frame, int period) { return (frame / period + 1) % 2; }
static int current(int frame, int period) { return frame / period % 2; }

static float noise(void) {
    static unsigned seed = 1;
    seed = seed * 1664525u + 1013904223u;
    return (float)(seed >> 16) / 65536 - 0.5f;
}

static float limit(float value, float most) { return fmaxf(-most, fminf(most, value)); }

/* 400 Hz. It also moves the aircraft. */
__attribute__((noinline)) void sense(int frame) {
    struct command command = commanded[finished(frame, 4)];
    aircraft.climb += DT * (40 * command.elevator - 0.8f * aircraft.climb);
    aircraft.turn += DT * (2 * command.rudder - 1.5f * aircraft.turn);
    aircraft.altitude += DT * aircraft.climb;
    aircraft.heading += DT * aircraft.turn;
    sensed[current(frame, 1)] = (struct state){
        aircraft.altitude + noise(), aircraft.climb + 0.2f * noise(), aircraft.heading + 0.01f * noise(), aircraft.turn};
}

/* 200 Hz: a complementary filter. */
__attribute__((noinline)) void estimate(int frame) {
    struct state seen = sensed[finished(frame, 1)], last = frame > 2 ? estimated[finished(frame, 2)] : seen;
    estimated[current(frame, 2)] = (struct state){
        0.9f * (last.altitude + 2 * DT * last.climb) + 0.1f * seen.altitude, 0.7f * last.climb + 0.3f * seen.climb,
        0.9f * (last.heading + 2 * DT * last.turn) + 0.1f * seen.heading, seen.turn};
}

/* 100 Hz. */
__attribute__((noinline)) void control(int frame) {
    static float integral;
    struct state now = estimated[finished(frame, 2)];
    struct target target = frame < 20 ? route[0] : wanted[finished(frame, 20)];
    float error = frame < 8 ? 0 : target.altitude - now.altitude, off_course = target.heading - now.heading;
    integral = limit(integral + 4 * DT * error, 20);
    commanded[current(frame, 4)] = (struct command){
        limit(0.02f * error + 0.005f * integral - 0.05f * now.climb, 1),
        limit(1.5f * atan2f(sinf(off_course), cosf(off_course)) - 0.4f * now.turn, 1)};
}

/* 20 Hz: blends the waypoints ahead, and reports. */
__attribute__((noinline)) void guide(int frame) {
    struct state now = estimated[finished(frame, 2)];
    struct command command = commanded[finished(frame, 4)];
    struct target sum = {0, 0};
    float weights = 0;
    for (int point = 0; point < WAYPOINTS; point++) {
        float weight = expf(-0.1f * fabsf(point - frame / 20.0f));
        sum.altitude += weight * route[point].altitude;
        sum.heading += weight * route[point].heading;
        weights += weight;
    }
    wanted[current(frame, 20)] = (struct target){sum.altitude / weights, sum.heading / weights};
    printf("%4d %9.3f %7.4f %7.4f %7.4f\n", frame, now.altitude, now.heading, command.elevator, command.rudder);
}

static struct timespec time_of(int frame) {
    long long nanoseconds = start.tv_nsec + (long long)frame * FRAME_NS;
    return (struct timespec){start.tv_sec + nanoseconds / 1000000000, nanoseconds % 1000000000};
}

static void *run(void *argument) {
    struct task *task = argument;
    for (int frame = 0; frame < FRAMES; frame += task->frames) {
        struct timespec release = time_of(frame), due = time_of(frame + 1), now;
        clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &release, NULL);
        task->step(frame);
        clock_gettime(CLOCK_MONOTONIC, &now);
        task->overruns += now.tv_sec > due.tv_sec || (now.tv_sec == due.tv_sec && now.tv_nsec > due.tv_nsec);
    }
    return NULL;
}

int main(void) {
    struct task tasks[] = {
        {"sense", 1, 80, sense, 0}, {"estimate", 2, 70, estimate, 0}, {"control", 4, 60, control, 0}, {"guide", 20, 50, guide, 0}};
    enum { TASKS = sizeof tasks / sizeof *tasks };
    pthread_t threads[TASKS];
    for (int point = 0; point < WAYPOINTS; point++) route[point] = (struct target){1000 + 4 * point, 0.5f + 0.02f * point};
    clock_gettime(CLOCK_MONOTONIC, &start);
    start = time_of(2);
    for (int index = 0; index < TASKS; index++) {
        pthread_attr_t attributes;
        pthread_attr_init(&attributes);
        pthread_attr_setinheritsched(&attributes, PTHREAD_EXPLICIT_SCHED);
        pthread_attr_setschedpolicy(&attributes, SCHED_FIFO);
        pthread_attr_setschedparam(&attributes, &(struct sched_param){.sched_priority = tasks[index].priority});
        if (pthread_create(&threads[index], &attributes, run, &tasks[index])) return 1;
    }
    for (int index = 0; index < TASKS; index++) pthread_join(threads[index], NULL);
    for (int index = 0; index < TASKS; index++) printf("%s: %d overruns\n", tasks[index].name, tasks[index].overruns);
    return 0;
}
