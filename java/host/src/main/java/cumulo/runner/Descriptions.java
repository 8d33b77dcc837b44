package cumulo.runner;

import cumulo.host.Incoming;
import cumulo.host.Outgoing;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import org.apache.accumulo.core.iterators.OptionDescriber;
import org.apache.accumulo.core.iterators.SortedKeyValueIterator;

/** Says what a class is. Only if asked to does it run the class, to hear of its options and to have some validated. */
final class Descriptions {
    private Descriptions() {}

    static Outgoing describe(Incoming request) throws Exception {
        String name = request.text();
        boolean wantsHelp = request.flag();
        List<Map<String, String>> toValidate = request.list(Incoming::map);

        Class<?> found = UserClasses.find(name);
        Set<String> supertypes = new LinkedHashSet<>();
        addWithSupertypes(found, supertypes);
        Outgoing reply = new Outgoing("described").list(supertypes, Outgoing::text);
        boolean describes =
                SortedKeyValueIterator.class.isAssignableFrom(found) && OptionDescriber.class.isAssignableFrom(found);
        if (!describes || (!wantsHelp && toValidate.isEmpty()))
            return reply.flag(true).flag(false);

        OptionDescriber describer = UserClasses.instantiate(name, OptionDescriber.class);
        reply.flag(toValidate.stream().allMatch(describer::validateOptions));
        OptionDescriber.IteratorOptions help = wantsHelp ? describer.describeOptions() : null;
        if (help == null) return reply.flag(false);
        Map<String, String> named = Objects.requireNonNullElse(help.getNamedOptions(), Map.of());
        List<String> unnamed = Objects.requireNonNullElse(help.getUnnamedOptionDescriptions(), List.of());
        return reply.flag(true)
                .text(help.getName())
                .text(help.getDescription())
                .list(named.entrySet(), (to, option) -> to.text(option.getKey()).text(option.getValue()))
                .text(String.join(" ", unnamed));
    }

    private static void addWithSupertypes(Class<?> type, Set<String> names) {
        if (type == null || !names.add(type.getName())) return;
        addWithSupertypes(type.getSuperclass(), names);
        for (Class<?> each : type.getInterfaces()) addWithSupertypes(each, names);
    }
}
