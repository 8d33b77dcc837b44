package cumulo.runner;

/** Finds the classes that settings name. */
final class UserClasses {
    /** Its message is the name of a class that is not on the class path, or is not of the kind that it is named as. */
    static final class Missing extends Exception {
        private static final long serialVersionUID = 1;

        Missing(String name) {
            super(name);
        }
    }

    private UserClasses() {}

    /** It runs none of the class's code. Any reader can name any class, and only iterators may be run for them. */
    static Class<?> find(String name) throws Missing {
        try {
            return Class.forName(name, false, UserClasses.class.getClassLoader());
        } catch (ClassNotFoundException notFound) {
            throw new Missing(name);
        }
    }

    static <T> T instantiate(String name, Class<T> kind) throws Missing, ReflectiveOperationException {
        Class<?> found = find(name);
        if (!kind.isAssignableFrom(found)) throw new Missing(name);
        return found.asSubclass(kind).getDeclaredConstructor().newInstance();
    }
}
