/* Short cuts for calls that mypyc's code makes thousands of times a tick. build_cores.py puts
 * this file ahead of that code. Each falls back on the call that it stands for, so the cores
 * do the same without it, and only take longer. */

#if !defined(Py_GIL_DISABLED) && defined(__GNUC__)
#include <structmember.h>

/* Error handling is most of the code. Kept apart, it leaves the processor's caches to the rest. */
#define COLD __attribute__((cold, noinline))
COLD static PyObject *cold_error(void) { return PyErr_Occurred(); }
COLD static double cold_as_double(PyObject *number) { return PyFloat_AsDouble(number); }
#define PyErr_Occurred cold_error
COLD static void cold_traceback(const char *file, const char *function, int line, PyObject *names) {
    CPy_AddTraceback(file, function, line, names);
}
#define CPy_AddTraceback cold_traceback

static inline double quick_as_double(PyObject *number) {
    return PyFloat_CheckExact(number) ? PyFloat_AS_DOUBLE(number) : cold_as_double(number);
}
#define PyFloat_AsDouble quick_as_double

static inline PyObject *quick_list_item(PyObject *list, CPyTagged index) {
    size_t at = (size_t)CPyTagged_ShortAsSsize_t(index);
    if (likely(CPyTagged_CheckShort(index) && at < (size_t)PyList_GET_SIZE(list))) {
        return Py_NewRef(PyList_GET_ITEM(list, at));
    }
    return CPyList_GetItem(list, index);
}
#define CPyList_GetItem quick_list_item

/* Parameters and messages keep their fields in slots. As the interpreter does, each place in the
 * code remembers where it last found its field. A version stands for one unchanged type. */
typedef struct {
    PyObject *name;
    unsigned int version;
    int offset;
} Slot;

__attribute__((noinline)) static PyObject *find_slot(PyObject *object, PyObject *name, Slot *slot) {
    PyTypeObject *type = Py_TYPE(object);
    if (type->tp_getattro == PyObject_GenericGetAttr && PyUnicode_CheckExact(name)) {
        PyObject *found = _PyType_Lookup(type, name);
        if (found != NULL && Py_IS_TYPE(found, &PyMemberDescr_Type) && type->tp_version_tag != 0) {
            PyMemberDef *member = ((PyMemberDescrObject *)found)->d_member;
            if (member->type == T_OBJECT_EX && PyObject_TypeCheck(object, PyDescr_TYPE(found))) {
                Py_XSETREF(slot->name, Py_NewRef(name));
                slot->version = type->tp_version_tag;
                slot->offset = (int)member->offset;
            }
        }
    }
    return PyObject_GetAttr(object, name);
}

__attribute__((noinline)) static PyObject *read_slot(PyObject *object, PyObject *name, Slot *slot) {
    if (likely(slot->name == name && slot->version == Py_TYPE(object)->tp_version_tag)) {
        PyObject *value = *(PyObject **)((char *)object + slot->offset);
        if (likely(value != NULL)) {
            return Py_NewRef(value);
        }
    }
    return find_slot(object, name, slot);
}
#undef CPyObject_GetAttr
#define CPyObject_GetAttr(object, name) ({ static Slot slot; read_slot(object, name, &slot); })

#endif
