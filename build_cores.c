/* mypyc's code, behind short cuts for calls that it makes thousands of times a tick. Each falls
 * back on the call that it stands for, so the cores do the same without them, but a tick then takes
 * about half as long again. */

#include <CPy.h>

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

/* Parameters and messages keep their fields in slots. Each place in the code remembers the first
 * type and name that it met, and where that field lies: at `offset`, unless that is 0. */
typedef struct {
    PyObject *type, *name;
    Py_ssize_t offset;
} Slot;

COLD static void find_slot(PyObject *object, PyObject *name, Slot *slot) {
    slot->type = Py_NewRef(Py_TYPE(object));
    slot->name = Py_NewRef(name);
    if (Py_TYPE(object)->tp_getattro != PyObject_GenericGetAttr) {
        return;
    }
    PyObject *found = PyObject_GetAttr(slot->type, name);
    if (found == NULL) {
        PyErr_Clear();
        return;
    }
    if (Py_IS_TYPE(found, &PyMemberDescr_Type) && PyObject_TypeCheck(object, PyDescr_TYPE(found))) {
        PyMemberDef *member = ((PyMemberDescrObject *)found)->d_member;
        slot->offset = member->type == T_OBJECT_EX ? member->offset : 0;
    }
    Py_DECREF(found);
}

__attribute__((noinline)) static PyObject *read_slot(PyObject *object, PyObject *name, Slot *slot) {
    if (likely(slot->type == (PyObject *)Py_TYPE(object) && slot->name == name && slot->offset)) {
        PyObject *value = *(PyObject **)((char *)object + slot->offset);
        if (likely(value != NULL)) {
            return Py_NewRef(value);
        }
    } else if (slot->type == NULL) {
        find_slot(object, name, slot);
    }
    return PyObject_GetAttr(object, name);
}
#undef CPyObject_GetAttr
#define CPyObject_GetAttr(object, name) ({ static Slot slot; read_slot(object, name, &slot); })

#endif

#include <__native_fusedwalk_cores.c>
