package awefs.leaderless;

import awefs.async.Scheduler;
import awefs.directory.NodeId;
import awefs.register.Tuning;
import awefs.register.UnavailableException;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.function.BiFunction;
import java.util.function.Function;
import java.util.function.Supplier;

/** The one place that waits for directory nodes: it asks them all, retries, and takes the first quorum of replies. */
final class Quorums {
    /** What to ask of each node. */
    interface Request<T> {
        CompletableFuture<T> send(DirectoryNode node, long epoch);
    }

    private final Function<NodeId, DirectoryNode> nodes;
    private final Supplier<Membership> membership;
    private final Scheduler scheduler;
    private final Tuning tuning;

    Quorums(
            Function<NodeId, DirectoryNode> nodes,
            Supplier<Membership> membership,
            Scheduler scheduler,
            Tuning tuning) {
        this.nodes = nodes;
        this.membership = membership;
        this.scheduler = scheduler;
        this.tuning = tuning;
    }

    /** The epoch that a request would go to now. */
    long epoch() {
        return membership.get().epoch();
    }

    /** Completes with the replies of exactly one quorum of one epoch. Requests to slower nodes stay on their way. */
    <T> CompletableFuture<List<T>> ask(Request<T> request) {
        return askMembers((node, asked) -> request.send(node, asked.epoch()));
    }

    /** For a request that depends on more of an epoch than its number. */
    <T> CompletableFuture<List<T>> askMembers(BiFunction<DirectoryNode, Membership, CompletableFuture<T>> request) {
        Call<T> call = new Call<>(request, membership.get());
        Scheduler.Timer deadline = scheduler.after(tuning.timeout(), call::giveUp);
        call.result.whenComplete((replies, failure) -> deadline.cancel());
        call.askAll(call.members());
        return call.result;
    }

    private final class Call<T> {
        private final BiFunction<DirectoryNode, Membership, CompletableFuture<T>> request;
        private final CompletableFuture<List<T>> result = new CompletableFuture<>();
        private final Map<NodeId, T> replies = new LinkedHashMap<>();
        private Membership members;

        Call(BiFunction<DirectoryNode, Membership, CompletableFuture<T>> request, Membership members) {
            this.request = request;
            this.members = members;
        }

        synchronized Membership members() {
            return members;
        }

        void askAll(Membership asked) {
            asked.nodes().forEach(node -> ask(node, asked));
        }

        private void ask(NodeId node, Membership asked) {
            request.apply(nodes.apply(node), asked).whenComplete((reply, failure) -> {
                if (failure == null) {
                    onReply(node, asked, reply);
                } else if (!result.isDone()) {
                    scheduler.after(tuning.retryAfter(), () -> retry(node, asked));
                }
            });
        }

        private void onReply(NodeId node, Membership asked, T reply) {
            List<T> quorum;
            synchronized (this) {
                if (asked.epoch() != members.epoch()) {
                    return;
                }
                replies.put(node, reply);
                if (replies.size() != members.quorum()) {
                    return;
                }
                quorum = new ArrayList<>(replies.values());
            }
            result.complete(quorum);
        }

        private void retry(NodeId node, Membership asked) {
            Membership newest = membership.get();
            boolean changed = newest.epoch() > asked.epoch();
            synchronized (this) {
                if (result.isDone() || asked.epoch() != members.epoch()) {
                    return;
                }
                if (changed) {
                    members = newest;
                    replies.clear();
                }
            }
            if (changed) {
                askAll(newest);
            } else {
                ask(node, asked);
            }
        }

        void giveUp() {
            String message;
            synchronized (this) {
                List<NodeId> silent = members.nodes().stream()
                        .filter(node -> !replies.containsKey(node))
                        .toList();
                message = "named registers need %d nodes of epoch %d, but %s did not serve it within %d s"
                        .formatted(
                                members.quorum(),
                                members.epoch(),
                                silent,
                                tuning.timeout().toSeconds());
            }
            result.completeExceptionally(new UnavailableException(message));
        }
    }
}
