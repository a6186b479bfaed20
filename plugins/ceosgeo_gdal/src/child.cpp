// The one ceosgeo process of this program. ceosgeo/vsi/server.py describes the messages.
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <spawn.h>
#include <sys/socket.h>
#include <sys/wait.h>

#include <mutex>
#include <set>
#include <sstream>

#include "ceosgeo.h"

#ifdef __APPLE__
#include <crt_externs.h>
#define environ (*_NSGetEnviron())
#endif

namespace ceosgeo {
namespace {

struct State {
    std::mutex lock;
    pid_t process = 0;
    // Counts the children, those of the processes that this one was forked from too.
    unsigned child = 0;
    // The child ends when `control` closes. `messages` is a file with its standard error.
    int control = -1;
    int messages = -1;
    std::set<int> idle, busy;

    void CloseIdle() {
        for (const int descriptor : idle) close(descriptor);
        for (const int descriptor : {control, messages})
            if (descriptor >= 0) close(descriptor);
        idle.clear();
        control = messages = -1;
        process = 0;
    }
};

// Never destroyed: GDAL closes datasets at exit. A fork starts without a child or its sockets.
State &Shared() {
    static State *state = [] {
        pthread_atfork([] { Shared().lock.lock(); }, [] { Shared().lock.unlock(); }, [] {
            State &inherited = Shared();
            inherited.idle.merge(inherited.busy);
            inherited.CloseIdle();
            inherited.lock.unlock();
        });
        return new State;
    }();
    return *state;
}

// Move a descriptor clear of the standard streams, and keep it from other programs.
int Private(int descriptor) {
    const int moved = fcntl(descriptor, F_DUPFD_CLOEXEC, 3);
    close(descriptor);
    return moved;
}

bool Pair(int (&ends)[2]) {
    if (socketpair(AF_UNIX, SOCK_STREAM, 0, ends) != 0) return false;
    for (int &end : ends) end = Private(end);
    return true;
}

// Not CPLSpawn, which cannot keep the host's Python and GDAL settings from the command.
bool Start(State &state, const std::string &command) {
    CPLStringList arguments, environment(CSLDuplicate(environ));
    arguments.AddString(command.c_str()).AddString("serve-gdal");
    for (const char *name : {"PYTHONHOME", "PYTHONPATH", "GDAL_DATA", "GDAL_DRIVER_PATH",
                             "PROJ_DATA", "PROJ_LIB", "CEOSGEO_PROGRESS"})
        environment.SetNameValue(name, nullptr);
    environment.SetNameValue("PYTHONUTF8", "1");
    int ends[2];
    if (!Pair(ends)) return false;
    FILE *log = tmpfile();
    state.messages = Private(log ? dup(fileno(log)) : open("/dev/null", O_RDWR));
    if (log) fclose(log);
    posix_spawn_file_actions_t files;
    posix_spawn_file_actions_init(&files);
    posix_spawn_file_actions_adddup2(&files, ends[1], 0);
    for (const int stream : {1, 2}) posix_spawn_file_actions_adddup2(&files, state.messages, stream);
#if defined(__GLIBC__) && __GLIBC__ * 100 + __GLIBC_MINOR__ >= 234
    posix_spawn_file_actions_addclosefrom_np(&files, 3);  // Or it would hold the host's pipes open.
#endif
    // In a group of its own, as the host may carry on after Ctrl-C.
    posix_spawnattr_t group;
    posix_spawnattr_init(&group);
    posix_spawnattr_setflags(&group, POSIX_SPAWN_SETPGROUP);
    const int error = posix_spawnp(&state.process, arguments[0], &files, &group, arguments.List(),
                                   environment.List());
    posix_spawnattr_destroy(&group);
    posix_spawn_file_actions_destroy(&files);
    close(ends[1]);
    state.control = ends[0];
    ++state.child;
    if (error) state.CloseIdle();
    return !error;
}

// Forget a child that has ended, and return the end of its standard error.
std::string Reap(State &state) {
    std::string output(400, '\0');
    const off_t size = lseek(state.messages, 0, SEEK_END);
    const off_t most = output.size();
    const ssize_t count = pread(state.messages, &output[0], most, size > most ? size - most : 0);
    output.resize(count > 0 ? count : 0);
    const pid_t process = state.process;
    state.CloseIdle();
    if (waitpid(process, nullptr, WNOHANG) == 0 && kill(process, SIGKILL) == 0)
        while (waitpid(process, nullptr, 0) < 0 && errno == EINTR) {}
    return CPLString(output).Trim();
}

// Take an idle connection, or pass the child a new one. Negative if it has ended.
int Connect(State &state) {
    if (!state.idle.empty()) return state.idle.extract(state.idle.begin()).value();
    int ends[2];
    if (!Pair(ends)) return -1;
    char byte = 0;
    iovec data{&byte, 1};
    alignas(cmsghdr) char room[CMSG_SPACE(sizeof(int))] = {};
    msghdr message{};
    message.msg_iov = &data;
    message.msg_iovlen = 1;
    message.msg_control = room;
    message.msg_controllen = sizeof room;
    cmsghdr *header = CMSG_FIRSTHDR(&message);
    header->cmsg_level = SOL_SOCKET;
    header->cmsg_type = SCM_RIGHTS;
    header->cmsg_len = CMSG_LEN(sizeof(int));
    memcpy(CMSG_DATA(header), &ends[1], sizeof(int));
    ssize_t sent;
    while ((sent = sendmsg(state.control, &message, MSG_NOSIGNAL)) < 0 && errno == EINTR) {}
    close(ends[1]);
    if (sent != 1) close(ends[0]);
    return sent == 1 ? ends[0] : -1;
}

bool Transfer(int connection, void *bytes, size_t size, bool isSent) {
    for (char *next = static_cast<char *>(bytes); size;) {
        const ssize_t done =
            isSent ? send(connection, next, size, MSG_NOSIGNAL) : recv(connection, next, size, 0);
        if (done < 0 && errno == EINTR) continue;
        if (done <= 0) return false;
        next += done;
        size -= done;
    }
    return true;
}

// Where a reply's next field goes.
std::string &FieldAt(Reply &reply, uint64_t index) {
    if (index == 0) return reply.status;
    if (index == 1) return reply.warnings;
    return reply.fields.emplace_back();
}

bool Exchange(int connection, const std::vector<std::string> &request, Reply &reply) {
    const auto length = [](uint64_t count) {
        return std::string(reinterpret_cast<const char *>(&count), sizeof count);
    };
    std::string message = length(request.size());
    for (const auto &field : request) message += length(field.size()) + field;
    uint64_t count = 0;
    uint64_t size = 0;
    if (!Transfer(connection, &message[0], message.size(), true) ||
        !Transfer(connection, &count, sizeof count, false))
        return false;
    for (uint64_t index = 0; index < count; ++index) {
        std::string &field = FieldAt(reply, index);
        if (!Transfer(connection, &size, sizeof size, false)) return false;
        field.resize(size);
        if (!Transfer(connection, &field[0], size, false)) return false;
    }
    return true;
}

Reply AskOnce(const std::vector<std::string> &request, unsigned child, bool &isNew) {
    const std::string command = CPLGetConfigOption("CEOSGEO_COMMAND", kInstalledCommand);
    State &state = Shared();
    std::unique_lock<std::mutex> held(state.lock);
    if (child && !(state.process && child == state.child)) return {"absent", "", {}};
    isNew = !state.process;
    if (isNew && !Start(state, command))
        return {"gone", "", {"the command " + command + " is gone. Install ceosgeo and run "
                             "`ceosgeo install-gdal-driver` again, or set CEOSGEO_COMMAND"}};
    Reply reply;
    reply.child = state.child;
    const int connection = Connect(state);
    state.busy.insert(connection);
    held.unlock();
    const bool isAnswered = connection >= 0 && Exchange(connection, request, reply);
    held.lock();
    state.busy.erase(connection);
    const bool isCurrent = state.process && reply.child == state.child;
    if (isAnswered && isCurrent) state.idle.insert(connection);
    else if (connection >= 0) close(connection);
    if (isAnswered) return reply;
    std::string cause = "the process " + command + " has ended. ";
    if (isCurrent) cause += Reap(state);
    return {"ended", "", {cause}};
}

}  // namespace

Reply Ask(const std::vector<std::string> &request, unsigned child) {
    bool isNew = false;
    Reply reply = AskOnce(request, child, isNew);
    // A child that died while idle fails a read, but need not fail an open.
    if (reply.status == "ended" && !child && !isNew) return AskOnce(request, child, isNew);
    return reply;
}

void Reply::Warn() const {
    std::istringstream lines(warnings);
    for (std::string line; std::getline(lines, line);)
        CPLError(CE_Warning, CPLE_AppDefined, "CEOSGEO: %s", line.c_str());
}

}  // namespace ceosgeo
